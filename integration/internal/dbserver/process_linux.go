package dbserver

import (
	"os"
	"syscall"
)

// nobody runs the servers in place of root, which PostgreSQL refuses.
const nobody = 65534

func processAttributes(atParentsDeath syscall.Signal) *syscall.SysProcAttr {
	attributes := &syscall.SysProcAttr{Pdeathsig: atParentsDeath}
	if os.Geteuid() == 0 {
		attributes.Credential = &syscall.Credential{Uid: nobody, Gid: nobody}
	}
	return attributes
}

func giveToServerUser(dir string) error {
	if os.Geteuid() != 0 {
		return nil
	}
	return os.Chown(dir, nobody, nobody)
}
