//go:build !linux

package dbserver

import "syscall"

func processAttributes(syscall.Signal) *syscall.SysProcAttr { return nil }

func giveToServerUser(string) error { return nil }
