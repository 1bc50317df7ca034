// Package terminal is the playground in a terminal, or between two pipes.
package terminal

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"

	"github.com/breather/breather/cmd/internal/playground"
)

// Options say where a terminal reads and writes.
type Options struct {
	In  io.Reader
	Out io.Writer
	// Page is the address of the web playground, for the banner.
	Page string
}

var errQuit = errors.New("quit")

// A Terminal is one person's place in the playground.
type Terminal struct {
	playground *playground.Playground
	opts       Options
	screen     *screen
	viewer     playground.Viewer
}

// New returns a terminal. It uses colour only if its output is a screen.
func New(p *playground.Playground, opts Options) *Terminal {
	color := isTerminal(opts.Out) && os.Getenv("NO_COLOR") == "" && os.Getenv("TERM") != "dumb"
	return &Terminal{playground: p, opts: opts, viewer: playground.FirstViewer(), screen: &screen{out: opts.Out, color: color}}
}

// ShareScreen wraps another output to the same screen, such as the log, so that its
// lines do not run into the prompt.
func (t *Terminal) ShareScreen(out io.Writer) io.Writer { return lineWriter{t.screen, out} }

// Run executes lines until the input or ctx ends, or a line says to quit. It takes a
// line only when the one before has its first answer. At the end of piped input it
// waits for all remaining answers.
func (t *Terminal) Run(ctx context.Context) error {
	typed := isTerminal(t.opts.In) && isTerminal(t.opts.Out)
	defer t.playground.Listen(t.screen.entry)()
	t.banner()

	ctx, stop := context.WithCancel(ctx)
	defer stop()
	for lines := readLines(ctx, t.opts.In); ; {
		if typed {
			t.screen.ask(t.prompt())
		}
		var line input
		select {
		case line = <-lines:
		case <-ctx.Done():
			t.screen.leavePrompt()
			return nil
		}
		if line.err != nil {
			t.screen.leavePrompt()
			if !errors.Is(line.err, io.EOF) {
				return fmt.Errorf("reading the input: %w", line.err)
			}
			if !typed {
				_ = t.playground.WaitForAnswers(ctx) // an interrupt is no failure
			}
			return nil
		}
		if typed {
			t.screen.answered()
		} else if line.text != "" {
			t.screen.print(t.prompt() + oneLine(line.text))
		}
		switch err := t.execute(ctx, line.text); {
		case errors.Is(err, errQuit) || ctx.Err() != nil:
			return nil
		case err != nil:
			t.screen.mistake(err)
		}
	}
}

type input struct {
	text string
	err  error
}

// readLines yields each line, and last an error. A read cannot be interrupted, so
// its goroutine outlives ctx until the next line comes.
func readLines(ctx context.Context, in io.Reader) <-chan input {
	lines := make(chan input)
	go func() {
		for reader := bufio.NewReader(in); ; {
			text, err := reader.ReadString('\n')
			if text != "" { // the last line needs no line break
				err = nil
			}
			select {
			case lines <- input{strings.TrimSpace(strings.TrimPrefix(text, "\ufeff")), err}:
			case <-ctx.Done():
				return
			}
			if err != nil {
				return
			}
		}
	}()
	return lines
}

// isTerminal is true of /dev/null too, which does no harm.
func isTerminal(stream any) bool {
	file, ok := stream.(*os.File)
	if !ok {
		return false
	}
	info, err := file.Stat()
	return err == nil && info.Mode()&os.ModeCharDevice != 0
}
