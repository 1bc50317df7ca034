// Package redisproc runs private redis-server processes on loopback, for tests
// and benchmarks. On Linux they die with the program that started them.
package redisproc

import (
	"bufio"
	"crypto/x509"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strconv"
	"strings"
	"time"
)

const (
	program      = "redis-server"
	host         = "127.0.0.1"
	startTimeout = 60 * time.Second
)

// Installed reports whether redis-server is on the PATH.
func Installed() bool {
	_, err := exec.LookPath(program)
	return err == nil
}

// A Server is one process. Its methods are not for concurrent use.
type Server struct {
	setup   Setup
	port    int
	dir     string
	args    []string
	process *os.Process
	exited  chan struct{}
}

// A Setup is what the servers of one group have in common. The zero value is without TLS.
type Setup struct {
	// Certificate is a PEM file with a self-signed certificate and its key. The servers then speak only TLS.
	Certificate string
	// Roots holds that certificate, and Host is the name in it.
	Roots *x509.CertPool
	Host  string
}

// Start runs a server that saves nothing unless it is told to. The arguments
// go on its command line.
func Start(args ...string) (*Server, error) { return Setup{}.Start(args...) }

// Start is [Start] with this setup.
func (setup Setup) Start(args ...string) (*Server, error) { return setup.start(`save ""`, args) }

func (setup Setup) start(config string, args []string) (*Server, error) {
	dir, err := os.MkdirTemp("", "redis")
	if err != nil {
		return nil, err
	}
	s := &Server{setup: setup, dir: dir, args: args}
	for range 5 {
		// A port below the ephemeral range stays free across a restart, and so
		// does the Cluster bus, 10000 above it. If it is taken, Redis exits.
		s.port = 11000 + rand.IntN(10000)
		if err = os.WriteFile(s.configFile(), []byte(config+"\n"), 0o600); err != nil {
			break
		}
		if err = s.Restart(); err == nil {
			return s, nil
		}
	}
	s.Close()
	return nil, err
}

func (s *Server) configFile() string { return filepath.Join(s.dir, "redis.conf") }

// Addr is the server's host and port.
func (s *Server) Addr() string { return net.JoinHostPort(host, strconv.Itoa(s.port)) }

func (s *Server) portArgs() []string {
	port, file := strconv.Itoa(s.port), s.setup.Certificate
	if file == "" {
		return []string{"--port", port}
	}
	return []string{
		"--port", "0", "--tls-port", port, "--tls-cert-file", file, "--tls-key-file", file, "--tls-ca-cert-file", file,
		"--tls-auth-clients", "no", "--tls-cluster", "yes", "--tls-replication", "yes",
	}
}

// Restart kills the server if it runs, and starts it at the same address. It
// comes back empty, unless it was told to SAVE.
func (s *Server) Restart() error {
	s.Kill()
	args := append([]string{s.configFile()}, s.args...)
	args = append(args, s.portArgs()...)
	cmd := exec.Command(program, append(args, "--bind", host, "--dir", s.dir)...)
	dieWithParent(cmd)
	started := make(chan error)
	ready := make(chan error, 1)
	exited := make(chan struct{})
	go func() {
		defer close(exited)
		// The death signal is tied to the thread that started the process.
		runtime.LockOSThread()
		defer runtime.UnlockOSThread()
		log, err := cmd.StdoutPipe()
		if err == nil {
			cmd.Stderr = cmd.Stdout
			err = cmd.Start()
		}
		started <- err
		if err != nil {
			return
		}
		ready <- awaitReady(log)
		_, _ = io.Copy(io.Discard, log)
		_ = cmd.Wait() // it only ever ends by being killed
	}()
	if err := <-started; err != nil {
		return err
	}
	s.process, s.exited = cmd.Process, exited
	err := errors.New(program + " did not get ready")
	select {
	case err = <-ready:
	case <-time.After(startTimeout):
	}
	if err != nil {
		s.Kill()
	}
	return err
}

// awaitReady goes by the log, since a ping could reach another program's port.
func awaitReady(log io.Reader) error {
	var said []string
	for lines := bufio.NewScanner(log); lines.Scan(); {
		line := lines.Text()
		if strings.Contains(line, "Ready to accept connections") || strings.Contains(line, "+monitor master") {
			return nil
		}
		said = append(said, line)
	}
	return fmt.Errorf("%s exited:\n%s", program, strings.Join(said, "\n"))
}

// Kill ends the process as a crash would, and waits until it is gone.
func (s *Server) Kill() {
	if s.process != nil {
		_ = s.process.Kill()
		<-s.exited
		s.process = nil
	}
}

// Close kills the server and removes its files.
func (s *Server) Close() {
	s.Kill()
	_ = os.RemoveAll(s.dir)
}
