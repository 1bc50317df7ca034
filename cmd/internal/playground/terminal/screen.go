package terminal

import (
	"fmt"
	"io"
	"strings"
	"sync"
	"time"

	"github.com/breather/breather/cmd/internal/playground"
)

// A style is a terminal's code for a colour or a typeface.
type style string

const (
	bold   style = "1"
	dim    style = "2"
	italic style = "3"
	red    style = "31"
	green  style = "32"
	yellow style = "33"
	blue   style = "94"
	cyan   style = "36"
)

// A screen draws whole blocks of lines, from any goroutine.
type screen struct {
	out   io.Writer
	color bool

	mu sync.Mutex
	// prompt is set while it is showing, and the user may be typing after it.
	prompt string
}

// paint styles each line by itself, so that a margin can be put before it.
func (s *screen) paint(look style, text string) string {
	if !s.color || text == "" {
		return text
	}
	start, end := "\x1b["+string(look)+"m", "\x1b[0m"
	return start + strings.ReplaceAll(text, "\n", end+"\n"+start) + end
}

func (s *screen) print(lines ...string) {
	fmt.Fprintln(lineWriter{s, s.out}, strings.Join(lines, "\n"))
}

// A lineWriter writes whole lines. If they interrupt the prompt, it prints the prompt
// again after them. The old prompt stays, because it may have half a line typed on it.
type lineWriter struct {
	*screen
	to io.Writer
}

func (w lineWriter) Write(lines []byte) (int, error) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.prompt != "" {
		fmt.Fprintln(w.out)
		defer fmt.Fprint(w.out, w.prompt)
	}
	return w.to.Write(lines)
}

func (s *screen) ask(prompt string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.prompt = prompt
	fmt.Fprint(s.out, prompt)
}

// answered notes that the user has ended the prompt's line.
func (s *screen) answered() { s.ask("") }

func (s *screen) leavePrompt() {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.prompt != "" {
		s.prompt = ""
		fmt.Fprintln(s.out)
	}
}

func (s *screen) mistake(err error) {
	s.print(indent("  ", s.paint(red, playground.Sanitize(err.Error()))))
}

func (s *screen) remark(text string) {
	s.print(indent("  ", s.paint(dim, "· "+playground.Sanitize(text))))
}

// entry draws what the bot says. A user's own line is on the screen already, and
// the log tells of reloads and warnings.
func (s *screen) entry(e playground.Entry) {
	switch {
	case e.Kind == playground.Remark:
		s.remark(s.text(e.Content))
	case e.Kind == playground.FromBot && !e.Deleted:
		s.print(s.heading(e), indent("    ", strings.Join(s.body(e), "\n")))
	}
}

func (s *screen) heading(e playground.Entry) string {
	var notes []string
	if e.Caller != "" {
		notes = append(notes, fmt.Sprintf("to %s's %s", e.Caller, oneLine(strings.TrimPrefix(e.Used, "a "))))
	}
	if e.VisibleTo != "" {
		notes = append(notes, "only "+playground.NameOf(playground.Users(), e.VisibleTo)+" can see this")
	}
	if e.Edited {
		notes = append(notes, "edited")
	}
	return "  " + s.paint(bold+";"+blue, e.Author) + " " + s.paint(dim, strings.Join(notes, " · "))
}

func (s *screen) body(e playground.Entry) (lines []string) {
	if e.Loading {
		return []string{s.paint(dim, "is thinking…")}
	}
	if e.Content != nil {
		lines = append(lines, s.text(e.Content))
	}
	for _, embed := range e.Embeds {
		lines = append(lines, s.embed(embed))
	}
	var buttons []string
	for _, b := range e.Buttons {
		if !b.Disabled {
			buttons = append(buttons, s.paint(cyan, "[ "+oneLine(b.Label)+" ]"))
		}
	}
	if buttons != nil {
		lines = append(lines, strings.Join(buttons, " ")+s.paint(dim, "  :click to press"))
	}
	for _, menu := range e.Selects {
		if !menu.Disabled {
			lines = append(lines, s.paint(cyan, "[ "+oneLine(menu.Label)+" ▾ ]")+s.paint(dim, "  :pick NUMBER"))
		}
	}
	return lines
}

func (s *screen) embed(e playground.Embed) string {
	var lines []string
	add := func(text string) {
		if text != "" {
			lines = append(lines, text)
		}
	}
	add(s.paint(bold, s.text(e.Title)))
	add(s.text(e.Description))
	for _, f := range e.Fields {
		add(s.paint(bold, s.text(f.Name)))
		add(indent("  ", s.text(f.Value)))
	}
	add(s.paint(dim, s.text(e.Footer)))
	edge := dim
	if e.Color != 0 {
		edge = style(fmt.Sprintf("38;2;%d;%d;%d", e.Color>>16&0xFF, e.Color>>8&0xFF, e.Color&0xFF))
	}
	return indent(s.paint(edge, "┃ "), strings.Join(lines, "\n"))
}

func (s *screen) text(t playground.Text) string {
	var out strings.Builder
	for _, run := range t {
		text := run.At(time.Now())
		switch {
		case run.Mention:
			text = s.paint(blue, text)
		case run.Code:
			text = s.paint(cyan, text)
		case !run.Time.IsZero():
			text = s.paint(yellow, text)
		case run.Bold:
			text = s.paint(bold, text)
		case run.Italic:
			text = s.paint(italic, text)
		}
		out.WriteString(text)
	}
	return out.String()
}

func indent(margin, text string) string { return margin + strings.ReplaceAll(text, "\n", "\n"+margin) }

func oneLine(text string) string { return strings.ReplaceAll(playground.Sanitize(text), "\n", " ") }
