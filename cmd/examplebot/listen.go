package main

import (
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"time"
)

// A server answers HTTP until it is closed.
type server struct {
	*http.Server
	address *net.TCPAddr
}

func (s *server) url() string { return "http://" + s.address.String() }

// listen serves at the address that was given with a flag.
func listen(flag, address string, handler http.Handler) (*server, error) {
	listener, err := net.Listen("tcp", address)
	if err != nil {
		return nil, fmt.Errorf("%s needs a free address, such as 127.0.0.1:8080: %w", flag, err)
	}
	s := &server{
		Server:  &http.Server{Handler: handler, ReadHeaderTimeout: 10 * time.Second, IdleTimeout: 2 * time.Minute},
		address: listener.Addr().(*net.TCPAddr),
	}
	go func() {
		if err := s.Serve(listener); !errors.Is(err, http.ErrServerClosed) {
			slog.Error("the HTTP server has stopped", "error", err)
		}
	}()
	return s, nil
}
