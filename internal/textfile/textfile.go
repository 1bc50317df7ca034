// Package textfile reads text as editors and shells save it, and gives it back as
// plain UTF-8 with line feeds.
package textfile

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
	"golang.org/x/text/transform"
)

// NewReader decodes UTF-16 and UTF-32, drops a byte-order mark, and turns CRLF and
// CR into LF. Bytes that are not UTF-8 pass through, for [CheckLine] to find.
func NewReader(r io.Reader) io.Reader {
	raw := bufio.NewReader(r)
	start, err := raw.Peek(4)
	if err != nil && !errors.Is(err, io.EOF) {
		return failed{err}
	}
	if bytes.HasPrefix(start, []byte("\uFEFF")) {
		_, _ = raw.Discard(len("\uFEFF")) // they are in the buffer
	} else if wide := wideEncoding(start); wide != nil {
		return transform.NewReader(raw, transform.Chain(wide.NewDecoder(), &lineEnds{}))
	}
	return transform.NewReader(raw, &lineEnds{})
}

type failed struct{ err error }

func (f failed) Read([]byte) (int, error) { return 0, f.err }

// wideEncoding detects UTF-16 and UTF-32 from the byte-order mark. Without one it uses
// the zero bytes around the first character, which is ASCII in every format that we read.
func wideEncoding(start []byte) encoding.Encoding {
	switch s := string(start); {
	case len(s) < 4 && !strings.HasPrefix(s, "\xFF\xFE") && !strings.HasPrefix(s, "\xFE\xFF") || s == "\x00\x00\x00\x00":
		return nil
	case s == "\xFF\xFE\x00\x00" || s[1:] == "\x00\x00\x00":
		return utf32.UTF32(utf32.LittleEndian, utf32.UseBOM)
	case s[:2] == "\x00\x00":
		return utf32.UTF32(utf32.BigEndian, utf32.UseBOM)
	case s[:2] == "\xFF\xFE" || s[1] == 0:
		return unicode.UTF16(unicode.LittleEndian, unicode.UseBOM)
	case s[:2] == "\xFE\xFF" || s[0] == 0:
		return unicode.UTF16(unicode.BigEndian, unicode.UseBOM)
	default:
		return nil
	}
}

// lineEnds turns CRLF and CR into LF.
type lineEnds struct{ afterCR bool }

func (l *lineEnds) Reset() { l.afterCR = false }

func (l *lineEnds) Transform(dst, src []byte, _ bool) (written, read int, err error) {
	for _, c := range src {
		if written == len(dst) {
			return written, read, transform.ErrShortDst
		}
		switch {
		case c == '\r':
			dst[written] = '\n'
			written++
		case c != '\n' || !l.afterCR:
			dst[written] = c
			written++
		}
		l.afterCR = c == '\r'
		read++
	}
	return written, read, nil
}

// CheckLine refuses a line that is not text. A legacy code page is never guessed,
// as nothing in a file tells one from another.
func CheckLine(line []byte) error {
	for len(line) > 0 {
		r, size := utf8.DecodeRune(line)
		switch {
		case r == utf8.RuneError && size == 1:
			return fmt.Errorf("byte 0x%02X is not UTF-8: the file seems to be in a legacy code page such as Windows-1252 (save it as UTF-8)", line[0])
		case r < ' ' && r != '\t' && r != '\n':
			return fmt.Errorf("control character %U is not allowed (delete it, and save the file as plain text)", r)
		}
		line = line[size:]
	}
	return nil
}
