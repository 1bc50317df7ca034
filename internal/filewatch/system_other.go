//go:build !linux

package filewatch

import (
	"io/fs"
	"os"
)

// openForWriting cannot tell on this system, which leaves the settle time as the only guard.
func openForWriting(string) bool { return false }

func sameInode(a, b fs.FileInfo) bool { return os.SameFile(a, b) }
