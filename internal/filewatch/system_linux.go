package filewatch

import (
	"io/fs"
	"os"
	"syscall"
)

// Magic numbers of the file systems that refuse leases for reasons of their own.
const (
	nfsMagic  = 0x6969
	cifsMagic = 0xff534d42
	smb2Magic = 0xfe534d42
)

// openForWriting says whether some process is known to have path open for writing.
// The kernel refuses a read lease with EAGAIN in just that case.
func openForWriting(path string) bool {
	f, err := openRegular(path)
	if err != nil {
		return false
	}
	defer f.Close()
	var mount syscall.Statfs_t
	if err := syscall.Fstatfs(int(f.Fd()), &mount); err != nil {
		return false
	}
	switch uint32(mount.Type) {
	case nfsMagic, cifsMagic, smb2Magic:
		return false
	}
	errno := setLease(f, syscall.F_RDLCK)
	if errno == 0 {
		// A lease stalls writers, and would outlive Close in a child forked meanwhile.
		_ = setLease(f, syscall.F_UNLCK)
	}
	return errno == syscall.EAGAIN
}

func setLease(f *os.File, kind uintptr) syscall.Errno {
	_, _, errno := syscall.Syscall(syscall.SYS_FCNTL, f.Fd(), syscall.F_SETLEASE, kind)
	return errno
}

// sameInode also compares the inode's change time, which unlike the modification time cannot be set back.
func sameInode(a, b fs.FileInfo) bool {
	return os.SameFile(a, b) && a.Sys().(*syscall.Stat_t).Ctim == b.Sys().(*syscall.Stat_t).Ctim
}
