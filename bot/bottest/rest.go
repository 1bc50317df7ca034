package bottest

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"mime"
	"mime/multipart"
	"net/http"
	"slices"
	"strings"

	"github.com/bwmarrin/discordgo"
)

const (
	// discordgo uses version 9 and disgo version 10, which agree on the routes that are served.
	apiPrefix      = "/api/v9"
	newerAPIPrefix = "/api/v10"
	maxBodyBytes   = 10 << 20
)

// Rejection is a request that was answered with an error, injected ones included.
// A bad reply from the interactions endpoint is listed as a request to the callback route.
type Rejection struct {
	Method string
	Path   string // without "/api/v9"
	Status int
	Code   int // Discord's own, such as 40060; zero if there is none
	// Message is Discord's, followed for an invalid body by the field and its fault.
	Message string
}

func (r Rejection) String() string {
	return fmt.Sprintf("%s %s: %d %s (code %d)", r.Method, r.Path, r.Status, r.Message, r.Code)
}

// Rejections lists the requests refused so far, oldest first.
func (d *Discord) Rejections() []Rejection {
	d.mu.Lock()
	defer d.mu.Unlock()
	return slices.Clone(d.rejections)
}

type request struct {
	*http.Request
	path   string
	body   []byte   // JSON, also when it came in a multipart form
	files  []string // names of uploads
	header http.Header
	status int // of a success that has a body
}

// handler runs under Discord.mu and returns what to send as JSON, or nil for 204.
type handler func(*request) (any, *failure)

func (d *Discord) routes() http.Handler {
	mux := http.NewServeMux()
	open := func(pattern string, h handler) {
		mux.Handle(strings.Replace(pattern, "/", apiPrefix+"/", 1), d.serve(h))
		mux.Handle(strings.Replace(pattern, "/", newerAPIPrefix+"/", 1), d.serve(h))
	}
	bot := func(pattern string, h handler) { open(pattern, d.authorized(h)) }

	for _, path := range []string{"/gateway", "/gateway/{$}", "/gateway/resume", "/gateway/resume/{$}"} {
		mux.HandleFunc("GET "+path, d.serveGateway)
	}
	open("GET /gateway", func(*request) (any, *failure) { return object{"url": d.gatewayURL()}, nil })
	bot("GET /gateway/bot", d.getGatewayBot)

	open("POST /interactions/{id}/{token}/callback", d.postCallback)
	open("POST /webhooks/{app}/{token}", d.withToken(d.postFollowup))
	open("GET /webhooks/{app}/{token}/messages/{message}", d.withResponse(d.getResponse))
	open("PATCH /webhooks/{app}/{token}/messages/{message}", d.withResponse(d.patchResponse))
	open("DELETE /webhooks/{app}/{token}/messages/{message}", d.withResponse(d.deleteResponse))

	for _, scope := range []string{"/applications/{app}/commands", "/applications/{app}/guilds/{guild}/commands"} {
		bot("GET "+scope, d.withScope(d.getCommands))
		bot("PUT "+scope, d.withScope(d.putCommands))
		bot("POST "+scope, d.withScope(d.postCommand))
		bot("GET "+scope+"/{command}", d.withCommand(d.getCommand))
		bot("PATCH "+scope+"/{command}", d.withCommand(d.patchCommand))
		bot("DELETE "+scope+"/{command}", d.withCommand(d.deleteCommand))
	}

	bot("GET /channels/{channel}", d.withChannel(d.getChannel))
	bot("POST /channels/{channel}/typing", d.withChannel(d.postTyping))
	bot("POST /channels/{channel}/messages", d.withChannel(d.postMessage))
	bot("GET /channels/{channel}/messages/{message}", d.withMessage(d.getMessage))
	bot("PATCH /channels/{channel}/messages/{message}", d.withMessage(d.patchMessage))
	bot("DELETE /channels/{channel}/messages/{message}", d.withMessage(d.deleteMessage))
	bot("PUT /channels/{channel}/messages/{message}/reactions/{emoji}/@me", d.withMessage(d.putReaction))
	bot("DELETE /channels/{channel}/messages/{message}/reactions/{emoji}/@me", d.withMessage(d.deleteReaction))

	bot("GET /guilds/{guild}", d.withGuild(d.getGuild))
	bot("GET /guilds/{guild}/roles", d.withGuild(d.getRoles))
	bot("GET /guilds/{guild}/channels", d.withGuild(d.getChannels))
	bot("GET /guilds/{guild}/members/{user}", d.withGuild(d.getMember))
	bot("GET /users/{user}", d.getUser)
	bot("POST /users/@me/channels", d.postDM)
	bot("GET /applications/@me", d.getApplication)
	bot("GET /oauth2/applications/@me", d.getApplication)

	mux.Handle("/", d.serve(func(*request) (any, *failure) {
		return nil, refuse(http.StatusNotFound, 0, "404: Not Found (bottest does not serve this route)")
	}))
	return mux
}

func (d *Discord) authorized(h handler) handler {
	return func(r *request) (any, *failure) {
		if token, isBot := strings.CutPrefix(r.Header.Get("Authorization"), "Bot "); !isBot || !d.acceptsToken(token) {
			return nil, refuse(http.StatusUnauthorized, 0, "401: Unauthorized")
		}
		if wait, ok := d.global.take(d.opts.GlobalLimit, d.limitClock()); !ok {
			return nil, tooMany(r.header, wait, scopeGlobal)
		}
		return h(r)
	}
}

func (d *Discord) serve(h handler) http.HandlerFunc {
	return func(w http.ResponseWriter, hr *http.Request) {
		path := strings.TrimPrefix(strings.TrimPrefix(hr.URL.Path, apiPrefix), newerAPIPrefix)
		r := &request{Request: hr, path: path, header: w.Header(), status: http.StatusOK}
		fail := r.readBody(http.MaxBytesReader(w, hr.Body, maxBodyBytes))
		fail = cmp.Or(d.checkBan(r), fail)
		if fail == nil {
			fail = d.applyFault(r)
		}
		var result any
		w.Header().Set("Date", d.Now().UTC().Format(http.TimeFormat))
		d.mu.Lock()
		if fail == nil {
			result, fail = h(r)
		}
		if fail != nil {
			d.countInvalid(fail.status)
			d.rejections = append(d.rejections, Rejection{r.Method, r.path, fail.status, fail.code, fail.describe()})
			r.status = fail.status
			result = fail.wire()
		}
		var body []byte
		if result != nil {
			body = encode(result)
		}
		d.changed.notify()
		d.mu.Unlock()

		if body == nil {
			w.WriteHeader(http.StatusNoContent)
			return
		}
		w.Header().Set("Content-Type", "application/json")
		w.WriteHeader(r.status)
		_, _ = w.Write(body) // the bot may have given up
	}
}

func (r *request) readBody(body io.Reader) *failure {
	var err error
	if kind := r.Header.Get("Content-Type"); strings.HasPrefix(kind, "multipart/") {
		err = r.readForm(body, kind)
	} else {
		r.body, err = io.ReadAll(body)
	}
	if _, tooLarge := errors.AsType[*http.MaxBytesError](err); tooLarge {
		return refuse(http.StatusRequestEntityTooLarge, discordgo.ErrCodeRequestEntityTooLarge, "Request entity too large")
	}
	if err != nil {
		return invalid("body", "%v", err)
	}
	return nil
}

func (r *request) readForm(body io.Reader, contentType string) error {
	_, params, err := mime.ParseMediaType(contentType)
	if err != nil {
		return err
	}
	r.body = []byte("{}")
	form := multipart.NewReader(body, params["boundary"])
	for {
		part, err := form.NextPart()
		switch {
		case errors.Is(err, io.EOF):
			return nil
		case err != nil:
			return err
		case part.FormName() != "payload_json":
			r.files = append(r.files, part.FileName())
		default:
			if r.body, err = io.ReadAll(part); err != nil {
				return err
			}
		}
	}
}

func decode(data []byte, into any) *failure {
	err := json.Unmarshal(data, into)
	if _, malformed := errors.AsType[*json.SyntaxError](err); malformed {
		return refuse(http.StatusBadRequest, 50109, "The request body contains invalid JSON.")
	}
	if mismatch, ok := errors.AsType[*json.UnmarshalTypeError](err); ok && mismatch.Field != "" {
		return invalid(mismatch.Field, "Cannot be a JSON %s.", mismatch.Value)
	}
	if err != nil {
		return invalid("body", "%v", err)
	}
	return nil
}

func isNull(data json.RawMessage) bool { return len(data) == 0 || bytes.Equal(data, []byte("null")) }
