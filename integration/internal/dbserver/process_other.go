//go:build !linux

package dbserver

import (
	"errors"
	"os"
	"syscall"
)

func processAttributes(syscall.Signal) *syscall.SysProcAttr { return nil }

func giveToServerUser(string) error { return nil }

func setFrozen(*os.Process, bool) error { return errors.ErrUnsupported }
