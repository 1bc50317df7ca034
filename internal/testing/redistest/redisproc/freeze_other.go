//go:build !unix

package redisproc

import "errors"

// Freeze needs a signal that this system lacks.
func (s *Server) Freeze() error { return errors.ErrUnsupported }

// Thaw needs a signal that this system lacks.
func (s *Server) Thaw() error { return errors.ErrUnsupported }
