package simulate

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"time"

	"github.com/breather/breather/exemptions"
	"github.com/breather/breather/internal/enum"
	"github.com/breather/breather/internal/rolekey"
	"github.com/breather/breather/internal/suggest"
	"github.com/breather/breather/internal/textfile"
	"github.com/breather/breather/ratelimit"
)

// An Operation is what a line of a trace does.
type Operation string

// The operations.
const (
	Call     Operation = "call"
	Peek     Operation = "peek"
	Refund   Operation = "refund"
	Settle   Operation = "settle"
	Cooldown Operation = "cooldown"
	Grant    Operation = "grant"
	Revoke   Operation = "revoke"
	Reset    Operation = "reset"
)

var operations = enum.Set[Operation]{Name: "op", Values: []Operation{Call, Peek, Refund, Settle, Cooldown, Grant, Revoke, Reset}}

// fields lists what the operation needs and may have, besides "at" and "op".
func (op Operation) fields() (required, optional []string) {
	ofCall := []string{"guild", "channel", "thread", "category", "roles", "cost", "key", "options"}
	switch op {
	case Refund:
		return []string{"line"}, nil
	case Settle:
		return []string{"line", "cost"}, nil
	case Cooldown:
		return []string{"command", "user", "duration"}, append(ofCall, "window")
	case Grant, Revoke:
		return []string{"kind", "id"}, []string{"duration", "command", "guild"}
	case Reset:
		return []string{"user"}, []string{"command"}
	default:
		return []string{"command", "user"}, ofCall
	}
}

// A step is one line of a trace.
type step struct {
	at time.Time
	op Operation
	// call also holds the command, user and guild of the other operations.
	call     ratelimit.Call
	line     int
	kind     exemptions.Kind
	id       string
	window   string
	duration time.Duration
}

var fieldNames = []string{
	"at", "op", "command", "user", "guild", "channel", "thread", "category", "roles", "cost", "key", "options", "line", "kind", "id", "duration", "window",
}

// parseStep reads a line whose "at" may count from start.
func parseStep(line []byte, start time.Time) (step, error) {
	if err := textfile.CheckLine(line); err != nil {
		return step{}, err
	}
	fields, err := splitObject(line)
	if err != nil {
		return step{}, err
	}
	s := step{op: Call}
	// The operation is read first, because it says whether a cost or a duration may be zero.
	if i := slices.IndexFunc(fields, func(f field) bool { return f.name == "op" }); i > 0 {
		fields[0], fields[i] = fields[i], fields[0]
	}
	var given []string
	for _, f := range fields {
		if f.value == nil || f.value == "" {
			continue // logs write a missing value in these ways
		}
		if err := s.set(f, start); err != nil {
			return step{}, fmt.Errorf("%s: %w", f.name, err)
		}
		given = append(given, f.name)
	}
	return s, s.op.check(given)
}

func (op Operation) check(given []string) error {
	required, optional := op.fields()
	if !slices.Contains(given, "at") {
		return errors.New(`every line needs "at": ` + wantTime)
	}
	for _, name := range given {
		if name != "at" && name != "op" && !slices.Contains(required, name) && !slices.Contains(optional, name) {
			return fmt.Errorf("a %s has no %q (it takes %s)", op, name, strings.Join(slices.Concat(required, optional), ", "))
		}
	}
	for _, name := range required {
		if !slices.Contains(given, name) {
			return fmt.Errorf("a %s needs %q", op, name)
		}
	}
	return nil
}

func (s *step) set(f field, start time.Time) (err error) {
	switch f.name {
	case "at":
		s.at, err = f.time(start)
	case "op":
		err = operations.Unmarshal(&s.op, fmt.Append(nil, f.value))
	case "command":
		s.call.Command, err = f.command()
	case "user":
		s.call.User, err = f.id()
	case "guild":
		s.call.Guild, err = f.id()
	case "channel":
		s.call.Channel, err = f.id()
	case "thread":
		s.call.Thread, err = f.id()
	case "category":
		s.call.Category, err = f.id()
	case "roles":
		s.call.Roles, err = f.ids()
		s.call.SKUs = rolekey.SKUs(s.call.Roles)
	case "cost":
		if s.op == Settle {
			s.call.Cost, err = f.number("a number") // the engine checks its bounds
		} else {
			s.call.Cost, err = f.amount()
		}
	case "options":
		s.call.Options, err = f.options()
	case "key":
		s.call.Key, err = f.text("text")
	case "window":
		s.window, err = f.text("a window's id")
	case "line":
		s.line, err = f.lineNumber()
	case "kind":
		err = s.kind.UnmarshalText(fmt.Append(nil, f.value))
	case "id":
		s.id, err = f.id()
	case "duration":
		if s.op == Cooldown {
			s.duration, err = f.cooldown()
		} else {
			s.duration, err = f.duration()
		}
	}
	return err
}

// splitObject lists an object's fields. Decoding into a struct would not notice a
// field that is given twice.
func splitObject(line []byte) (fields []field, err error) {
	decoder := json.NewDecoder(bytes.NewReader(line))
	decoder.UseNumber()
	if open, _ := decoder.Token(); open == json.Delim('[') {
		return nil, errors.New(`a trace is not an array, but one object on each line (jq -c ".[]" converts it)`)
	} else if open != json.Delim('{') {
		return nil, errors.New(`expected one JSON object on each line, such as {"at": 0, "command": "ping", "user": "1"}`)
	}
	for decoder.More() {
		key, err := decoder.Token()
		if err != nil {
			return nil, notJSON(line, err)
		}
		f := field{name: enum.Fold(fmt.Sprint(key))}
		switch err := decoder.Decode(&f.value); {
		case err != nil:
			return nil, notJSON(line, err)
		case !slices.Contains(fieldNames, f.name):
			return nil, fmt.Errorf("unknown field %s%s", suggest.Quote(fmt.Sprint(key)), suggest.Hint(f.name, fieldNames))
		case slices.ContainsFunc(fields, func(other field) bool { return other.name == f.name }):
			return nil, fmt.Errorf("%q is given twice", f.name)
		}
		fields = append(fields, f)
	}
	if _, err := decoder.Token(); err != nil {
		return nil, notJSON(line, err)
	}
	if rest := bytes.TrimSpace(line[decoder.InputOffset():]); len(rest) > 0 {
		return nil, fmt.Errorf("%s follows the object: a line holds one object and nothing else", suggest.Quote(string(rest)))
	}
	return fields, nil
}

func notJSON(line []byte, err error) error {
	switch {
	case errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF):
		return errors.New("the line ends before its object does: keep each object on one line")
	case bytes.ContainsAny(line, "“”„"):
		return errors.New(`not valid JSON: it has curly quotes, and needs straight ones ("...")`)
	default:
		return fmt.Errorf("not valid JSON: %w", err)
	}
}
