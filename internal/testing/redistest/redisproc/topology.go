package redisproc

import (
	"context"
	"crypto/tls"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/redis/go-redis/v9"
)

// A Cluster is three masters that share the slots evenly.
type Cluster struct {
	Masters []*Server
}

// StartCluster returns once every master serves its slots.
func StartCluster() (*Cluster, error) { return Setup{}.StartCluster() }

// StartCluster is [StartCluster] with this setup.
func (setup Setup) StartCluster() (_ *Cluster, err error) {
	const masters, slots = 3, 16384
	c := &Cluster{}
	defer func() {
		if err != nil {
			c.Close()
		}
	}()
	for i := range masters {
		s, err := setup.Start("--cluster-enabled", "yes")
		if err != nil {
			return nil, err
		}
		c.Masters = append(c.Masters, s)
		claim := []any{"cluster", "addslots"}
		for slot := i * slots / masters; slot < (i+1)*slots/masters; slot++ {
			claim = append(claim, slot)
		}
		commands := [][]any{claim, {"cluster", "set-config-epoch", i + 1}}
		for _, other := range c.Masters[:i] {
			commands = append(commands, []any{"cluster", "meet", host, other.port})
		}
		for _, command := range commands {
			if _, err := s.do(command...); err != nil {
				return nil, err
			}
		}
	}
	for _, s := range c.Masters {
		if err := s.await("cluster_state:ok", "cluster", "info"); err != nil {
			return nil, err
		}
	}
	return c, nil
}

// Addrs lists the masters' addresses.
func (c *Cluster) Addrs() []string {
	var addrs []string
	for _, s := range c.Masters {
		addrs = append(addrs, s.Addr())
	}
	return addrs
}

// Close ends every process.
func (c *Cluster) Close() {
	for _, s := range c.Masters {
		s.Close()
	}
}

// MasterName is the name under which a [Sentinel] knows its master.
const MasterName = "main"

// A Sentinel is a master, its replica, and the one process that watches them.
// Kill the master and the replica takes over within a few seconds.
type Sentinel struct {
	Master, Replica, Watcher *Server
	// Others are the processes from [Sentinel.AddWatchers].
	Others []*Server
}

// StartSentinel returns once a failover is possible.
func StartSentinel() (*Sentinel, error) { return Setup{}.StartSentinel() }

// StartSentinel is [StartSentinel] with this setup.
func (setup Setup) StartSentinel() (_ *Sentinel, err error) {
	s := &Sentinel{}
	defer func() {
		if err != nil {
			s.Close()
		}
	}()
	if s.Master, err = setup.Start("--repl-diskless-sync", "no"); err != nil {
		return nil, err
	}
	if s.Replica, err = setup.Start("--replicaof", host, strconv.Itoa(s.Master.port)); err != nil {
		return nil, err
	}
	if err = s.Replica.await("master_link_status:up", "info", "replication"); err != nil {
		return nil, err
	}
	if s.Watcher, err = s.startWatcher(); err != nil {
		return nil, err
	}
	return s, nil
}

func (s *Sentinel) startWatcher() (*Server, error) {
	config := fmt.Sprintf(`sentinel monitor %[1]s %[2]s %[3]d 1
sentinel down-after-milliseconds %[1]s 2000
sentinel failover-timeout %[1]s 3000`, MasterName, host, s.Master.port)
	watcher, err := s.Master.setup.start(config, []string{"--sentinel"})
	if err != nil {
		return nil, err
	}
	if err := watcher.await("master-link-status ok", "sentinel", "slaves", MasterName); err != nil {
		watcher.Close()
		return nil, err
	}
	return watcher, nil
}

// AddWatchers starts more Sentinel processes, and returns once they all know each other.
func (s *Sentinel) AddWatchers(n int) error {
	for range n {
		watcher, err := s.startWatcher()
		if err != nil {
			return err
		}
		s.Others = append(s.Others, watcher)
	}
	for _, watcher := range append([]*Server{s.Watcher}, s.Others...) {
		if err := watcher.await(fmt.Sprint("num-other-sentinels ", len(s.Others)), "sentinel", "master", MasterName); err != nil {
			return err
		}
	}
	return nil
}

// Close ends every process.
func (s *Sentinel) Close() {
	for _, server := range append([]*Server{s.Watcher, s.Replica, s.Master}, s.Others...) {
		if server != nil {
			server.Close()
		}
	}
}

func (s *Server) do(command ...any) (any, error) {
	opts := &redis.Options{Addr: s.Addr(), Protocol: 2}
	if s.setup.Certificate != "" {
		opts.TLSConfig = &tls.Config{RootCAs: s.setup.Roots, ServerName: s.setup.Host}
	}
	client := redis.NewClient(opts)
	defer client.Close()
	return client.Do(context.Background(), command...).Result()
}

// await repeats a command until its reply holds the text.
func (s *Server) await(text string, command ...any) error {
	for deadline := time.Now().Add(startTimeout); ; time.Sleep(20 * time.Millisecond) {
		reply, err := s.do(command...)
		if err == nil && strings.Contains(fmt.Sprint(reply), text) {
			return nil
		}
		if time.Now().After(deadline) {
			return fmt.Errorf("%v on %s never said %q; last it said %v", command, s.Addr(), text, []any{reply, err})
		}
	}
}
