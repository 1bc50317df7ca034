package filewatch

import (
	"crypto/sha256"
	"errors"
	"io"
	"io/fs"
	"os"
)

// snapshot is the state of a set of files, by path.
type snapshot map[string]fingerprint

// fingerprint identifies a file's content, or says why it could not be read.
type fingerprint struct {
	size  int64
	sum   [sha256.Size]byte
	fault string
	// saved is the modification time in Unix nanoseconds, where a save of the same content counts.
	saved int64
}

func fingerprintOf(content io.Reader) fingerprint {
	hash := sha256.New()
	size, err := io.Copy(hash, content)
	if err != nil {
		return fingerprint{fault: err.Error()}
	}
	return fingerprint{size: size, sum: [sha256.Size]byte(hash.Sum(nil))}
}

// differences returns the paths that are added, changed or removed in later.
func (s snapshot) differences(later snapshot) []string {
	var paths []string
	for path, now := range later {
		if s[path] != now {
			paths = append(paths, path)
		}
	}
	for path := range s {
		if _, kept := later[path]; !kept {
			paths = append(paths, path)
		}
	}
	return paths
}

// blank says whether path is missing, unreadable or empty.
func (s snapshot) blank(path string) bool { return s[path].size == 0 }

// openRegular refuses pipes and devices, which could block for ever.
func openRegular(path string) (*os.File, error) {
	if info, err := os.Stat(path); err == nil && !info.Mode().IsRegular() {
		return nil, &fs.PathError{Op: "open", Path: path, Err: errors.New("not a regular file")}
	}
	return os.Open(path)
}
