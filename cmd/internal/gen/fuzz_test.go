package gen

import (
	"bytes"
	"errors"
	"go/format"
	"maps"
	"os"
	"path/filepath"
	"testing"

	"github.com/breather/breather/exemptions"
	"github.com/breather/breather/internal/annotation"
	"github.com/breather/breather/ratelimit"
)

// FuzzRender holds that a file either has problems or gives clean code that
// declares just what the file's annotations do.
func FuzzRender(f *testing.F) {
	seeds, _ := filepath.Glob("testdata/module/*/*.go")
	for _, name := range seeds {
		text, err := os.ReadFile(name)
		if err != nil {
			f.Fatal(err)
		}
		f.Add(text)
	}
	f.Add([]byte("package a\n//breather:limit 1/s\nfunc (_ *r[_]) f(a, b ...chan<- int) (x, y (error))"))
	f.Fuzz(func(t *testing.T, text []byte) {
		src := annotation.Source{ImportPath: "example.com/app", Files: map[string][]byte{"app.go": text}}
		pkg, known := annotation.Parse(src, ratelimit.Parse, exemptions.ParsePermission)
		code, err := render(pkg, known)
		if _, isProblems := errors.AsType[annotation.Problems](err); isProblems || code == nil && err == nil {
			return
		}
		if err != nil {
			t.Fatal(err)
		}
		if again, _ := render(pkg, nil); !bytes.Equal(code, again) {
			t.Errorf("two runs differ:\n%s\n%s", code, again)
		}
		if formatted, _ := format.Source(code); !bytes.Equal(code, formatted) {
			t.Errorf("not as gofmt would have it:\n%s", code)
		}
		want := map[string]string{}
		for _, fn := range pkg.Funcs {
			want[fn.Path] = fn.Limit
		}
		src.Files[annotation.GeneratedFile] = code
		if got := src.Generated(); !maps.Equal(got, want) {
			t.Errorf("the code declares %q, and the annotations %q", got, want)
		}
	})
}
