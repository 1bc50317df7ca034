// Package dbserver runs private database servers on loopback, for tests and benchmarks.
// Each has a temporary folder. On Linux they die with the program that started them.
package dbserver

import (
	"bufio"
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
	"syscall"
	"time"
)

const (
	host         = "127.0.0.1"
	startTimeout = 3 * time.Minute
)

// ErrNotInstalled means that a server's program was not found.
var ErrNotInstalled = errors.New("it is not installed")

// A Server is one process. Its methods are not for concurrent use.
type Server struct {
	dir  string
	port int
	// command returns the program and its arguments.
	command func(port string) []string
	// readyLine is in the line that the server logs once it accepts connections.
	readyLine string
	// crash ends the server and its own children at once.
	crash syscall.Signal

	process *os.Process
	exited  chan struct{}
}

func newServer(name, readyLine string, crash syscall.Signal) (*Server, error) {
	dir, err := os.MkdirTemp("", name)
	if err != nil {
		return nil, err
	}
	s := &Server{dir: dir, readyLine: readyLine, crash: crash}
	if err := giveToServerUser(dir); err != nil {
		s.Close()
		return nil, err
	}
	return s, nil
}

// find looks on the PATH, and where Debian puts servers.
func find(program string) (string, error) {
	if path, err := exec.LookPath(program); err == nil {
		return path, nil
	}
	for _, dir := range []string{"/usr/sbin", "/usr/lib/postgresql/*/bin"} {
		if paths, _ := filepath.Glob(filepath.Join(dir, program)); len(paths) > 0 {
			return paths[len(paths)-1], nil
		}
	}
	return "", fmt.Errorf("%s: %w", program, ErrNotInstalled)
}

func (s *Server) newCommand(args []string) *exec.Cmd {
	cmd := exec.Command(args[0], args[1:]...)
	cmd.Dir = s.dir
	cmd.SysProcAttr = processAttributes(s.crash)
	return cmd
}

// initializeAndStart runs the command that fills the folder, if there is one, and then the server.
func (s *Server) initializeAndStart(initialize ...string) (*Server, error) {
	if len(initialize) > 0 {
		if output, err := s.newCommand(initialize).CombinedOutput(); err != nil {
			s.Close()
			return nil, fmt.Errorf("%s: %w\n%s", initialize[0], err, output)
		}
	}
	var err error
	for range 5 {
		// A port below the ephemeral range stays free across a restart. If it is taken, the server exits.
		s.port = 7000 + rand.IntN(4000)
		if err = s.Restart(); err == nil {
			return s, nil
		}
	}
	s.Close()
	return nil, err
}

// Addr is the server's host and port.
func (s *Server) Addr() string { return net.JoinHostPort(host, strconv.Itoa(s.port)) }

// Restart kills the server if it runs, and starts it with the same address and data.
func (s *Server) Restart() error {
	s.Kill()
	cmd := s.newCommand(s.command(strconv.Itoa(s.port)))
	started := make(chan error)
	ready := make(chan error, 1)
	exited := make(chan struct{})
	go func() {
		defer close(exited)
		// The death signal is tied to the thread that started the process.
		runtime.LockOSThread()
		defer runtime.UnlockOSThread()
		log, err := cmd.StderrPipe()
		if err == nil {
			err = cmd.Start()
		}
		started <- err
		if err != nil {
			return
		}
		ready <- s.awaitReady(log)
		_, _ = io.Copy(io.Discard, log)
		_ = cmd.Wait() // it only ever ends by being killed
	}()
	if err := <-started; err != nil {
		return err
	}
	s.process = cmd.Process
	s.exited = exited
	err := fmt.Errorf("%s did not get ready", cmd.Path)
	select {
	case err = <-ready:
	case <-time.After(startTimeout):
	}
	if err != nil {
		s.Kill()
	}
	return err
}

// awaitReady goes by the log, because a connection could reach another program's port.
func (s *Server) awaitReady(log io.Reader) error {
	var said []string
	for lines := bufio.NewScanner(log); lines.Scan(); {
		if strings.Contains(lines.Text(), s.readyLine) {
			return nil
		}
		said = append(said, lines.Text())
	}
	return fmt.Errorf("the server exited:\n%s", strings.Join(said, "\n"))
}

// Freeze stops the running server as a hung machine would: its connections stay open, and
// nothing answers. Outside Linux the error is [errors.ErrUnsupported].
func (s *Server) Freeze() error { return setFrozen(s.process, true) }

// Thaw lets a frozen server go on.
func (s *Server) Thaw() error { return setFrozen(s.process, false) }

// Kill ends the server as a crash would, and waits until it is gone.
func (s *Server) Kill() {
	if s.process != nil {
		_ = s.process.Signal(s.crash)
		_ = s.Thaw() // a frozen server would not act on the signal
		<-s.exited
		s.process = nil
	}
}

// Close kills the server and removes its files.
func (s *Server) Close() {
	s.Kill()
	_ = os.RemoveAll(s.dir)
}
