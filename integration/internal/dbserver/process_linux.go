package dbserver

import (
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"strings"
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

// setFrozen stops or continues a process and its children. PostgreSQL gives each
// child a process group of its own, so one signal cannot reach them all.
func setFrozen(parent *os.Process, frozen bool) error {
	signal := syscall.SIGCONT
	if frozen {
		signal = syscall.SIGSTOP
	}
	if err := parent.Signal(signal); err != nil {
		return err
	}
	statuses, err := filepath.Glob("/proc/[0-9]*/status")
	for _, path := range statuses {
		status, _ := os.ReadFile(path) // the process may have ended
		if strings.Contains(string(status), fmt.Sprintf("\nPPid:\t%d\n", parent.Pid)) {
			child, _ := strconv.Atoi(filepath.Base(filepath.Dir(path)))
			_ = syscall.Kill(child, signal)
		}
	}
	return err
}
