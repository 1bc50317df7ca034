package bottest

import (
	"fmt"
	"net/http"
	"slices"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/bwmarrin/discordgo"
)

// failure is an error response.
type failure struct {
	status, code  int
	message       string
	field, reason string // of an invalid body; field is a dotted path
	retryAfter    time.Duration
	global        bool
}

func refuse(status, code int, message string) *failure {
	return &failure{status: status, code: code, message: message}
}

func unknown(code int, thing string) *failure {
	return refuse(http.StatusNotFound, code, "Unknown "+thing)
}

func missingAccess() *failure {
	return refuse(http.StatusForbidden, discordgo.ErrCodeMissingAccess, "Missing Access")
}

func missingPermissions() *failure {
	return refuse(http.StatusForbidden, discordgo.ErrCodeMissingPermissions, "Missing Permissions")
}

func invalid(field, format string, args ...any) *failure {
	f := refuse(http.StatusBadRequest, discordgo.ErrCodeInvalidFormBody, "Invalid Form Body")
	f.field = field
	f.reason = fmt.Sprintf(format, args...)
	return f
}

// under places an invalid field inside its parent. It passes nil through.
func (f *failure) under(format string, args ...any) *failure {
	if f != nil && f.field != "" {
		f.field = fmt.Sprintf(format, args...) + "." + f.field
	}
	return f
}

func checkLength(field, text string, least, most int) *failure {
	return checkCount(field, utf8.RuneCountInString(text), least, most)
}

func checkCount(field string, n, least, most int) *failure {
	switch {
	case n >= least && n <= most:
		return nil
	case least == 0:
		return invalid(field, "Must be %d or fewer in length.", most)
	}
	return invalid(field, "Must be between %d and %d in length.", least, most)
}

func (f *failure) describe() string {
	if f.field == "" {
		return f.message
	}
	return f.message + ": " + f.field + ": " + f.reason
}

func (f *failure) wire() object {
	body := object{"code": f.code, "message": f.message}
	if f.retryAfter != 0 {
		body["retry_after"] = seconds(f.retryAfter)
		body["global"] = f.global
	}
	if f.field != "" {
		tree := object{"_errors": []object{{"code": "BASE_TYPE_INVALID", "message": f.reason}}}
		for _, name := range slices.Backward(strings.Split(f.field, ".")) {
			tree = object{name: tree}
		}
		body["errors"] = tree
	}
	return body
}
