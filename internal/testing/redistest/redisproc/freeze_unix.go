//go:build unix

package redisproc

import "syscall"

// Freeze stops the process until [Server.Thaw]. Its connections stay open, and
// new ones are accepted, but nothing answers.
func (s *Server) Freeze() error { return s.process.Signal(syscall.SIGSTOP) }

// Thaw lets a frozen process go on.
func (s *Server) Thaw() error { return s.process.Signal(syscall.SIGCONT) }
