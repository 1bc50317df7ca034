package redisproc

import (
	"context"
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
func StartCluster() (_ *Cluster, err error) {
	const masters, slots = 3, 16384
	c := &Cluster{}
	defer func() {
		if err != nil {
			c.Close()
		}
	}()
	for i := range masters {
		s, err := Start("--cluster-enabled", "yes")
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
}

// StartSentinel returns once a failover is possible.
func StartSentinel() (_ *Sentinel, err error) {
	s := &Sentinel{}
	defer func() {
		if err != nil {
			s.Close()
		}
	}()
	if s.Master, err = Start("--repl-diskless-sync", "no"); err != nil {
		return nil, err
	}
	if s.Replica, err = Start("--replicaof", host, strconv.Itoa(s.Master.port)); err != nil {
		return nil, err
	}
	if err = s.Replica.await("master_link_status:up", "info", "replication"); err != nil {
		return nil, err
	}
	config := fmt.Sprintf(`sentinel monitor %[1]s %[2]s %[3]d 1
sentinel down-after-milliseconds %[1]s 2000
sentinel failover-timeout %[1]s 3000`, MasterName, host, s.Master.port)
	if s.Watcher, err = start(config, []string{"--sentinel"}); err != nil {
		return nil, err
	}
	if err = s.Watcher.await("master-link-status ok", "sentinel", "slaves", MasterName); err != nil {
		return nil, err
	}
	return s, nil
}

// Close ends every process.
func (s *Sentinel) Close() {
	for _, server := range []*Server{s.Watcher, s.Replica, s.Master} {
		if server != nil {
			server.Close()
		}
	}
}

func (s *Server) do(command ...any) (any, error) {
	client := redis.NewClient(&redis.Options{Addr: s.Addr(), Protocol: 2})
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
