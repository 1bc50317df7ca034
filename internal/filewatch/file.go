package filewatch

import (
	"bytes"
	"context"
	"fmt"
	"io"
)

// File calls changed with the new content each time the file at path is saved with other content,
// and blocks until ctx ends. seen is what the caller has already loaded, so that a save made
// since then is not missed. Calls come one at a time, on the caller's goroutine.
//
// A file that is missing, unreadable or larger than limit bytes is reported once, as an error.
// When it can be read again it is reported, even if its content is as before.
func File(ctx context.Context, path string, seen []byte, limit int64, changed func(data []byte, err error)) {
	f := &file{path: path, limit: limit}
	poll(ctx, f.scan, snapshot{path: fingerprintOf(bytes.NewReader(seen))}, func() { changed(f.data, f.err) })
}

// file is read whole at every scan, because sizes and times can be wrong, above all on network mounts.
type file struct {
	path  string
	limit int64

	data []byte // from the last scan
	err  error
}

func (f *file) scan() snapshot {
	f.data, f.err = f.read()
	if f.err != nil {
		return snapshot{f.path: {fault: f.err.Error()}}
	}
	return snapshot{f.path: fingerprintOf(bytes.NewReader(f.data))}
}

func (f *file) read() ([]byte, error) {
	opened, err := openRegular(f.path)
	if err != nil {
		return nil, err
	}
	defer opened.Close()
	data, err := io.ReadAll(io.LimitReader(opened, f.limit))
	if err != nil {
		return nil, err
	}
	if int64(len(data)) == f.limit {
		if more, _ := opened.Read(make([]byte, 1)); more > 0 {
			return nil, fmt.Errorf("%s is larger than %d bytes", f.path, f.limit)
		}
	}
	return data, nil
}
