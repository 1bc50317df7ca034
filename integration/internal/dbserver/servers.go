package dbserver

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"syscall"
)

// Postgres starts PostgreSQL. The user postgres, and any other, needs no password.
// Each setting is a NAME=VALUE.
func Postgres(settings ...string) (*Server, error) {
	initdb, initErr := find("initdb")
	postgres, serverErr := find("postgres")
	if err := errors.Join(initErr, serverErr); err != nil {
		return nil, err
	}
	s, err := newServer("postgres", "ready to accept connections", syscall.SIGQUIT)
	if err != nil {
		return nil, err
	}
	data := filepath.Join(s.dir, "data")
	s.command = func(port string) []string {
		args := []string{postgres, "-D", data, "-h", host, "-p", port, "-k", "", "-c", "dynamic_shared_memory_type=mmap"}
		for _, setting := range settings {
			args = append(args, "-c", setting)
		}
		return args
	}
	return s.initializeAndStart(initdb, "-D", data, "-U", "postgres", "-A", "trust", "-E", "UTF8", "--no-locale", "--no-sync")
}

// MariaDB starts MariaDB. The user root needs no password. Each option is a --NAME=VALUE.
func MariaDB(options ...string) (*Server, error) {
	install, installErr := find("mariadb-install-db")
	mariadbd, serverErr := find("mariadbd")
	if err := errors.Join(installErr, serverErr); err != nil {
		return nil, err
	}
	s, err := newServer("mariadb", "ready for connections", syscall.SIGKILL)
	if err != nil {
		return nil, err
	}
	common := []string{"--no-defaults", "--datadir=" + filepath.Join(s.dir, "data"), "--tmpdir=" + s.dir, "--innodb-log-file-size=16M", "--skip-name-resolve"}
	s.command = func(port string) []string {
		args := slices.Concat([]string{mariadbd}, common, options)
		return append(args, "--bind-address="+host, "--port="+port, "--socket="+filepath.Join(s.dir, "socket"),
			"--innodb-flush-log-at-trx-commit=2", "--max-connections=400")
	}
	initialize := append([]string{install}, common...)
	return s.initializeAndStart(append(initialize, "--auth-root-authentication-method=normal", "--skip-test-db")...)
}

// MySQL starts the program mysqld of MySQL 8.4, which is at the path. The user root needs no password.
func MySQL(mysqld string) (*Server, error) {
	s, err := newServer("mysql", "ready for connections", syscall.SIGKILL)
	if err != nil {
		return nil, err
	}
	common := []string{mysqld, "--no-defaults", "--datadir=" + filepath.Join(s.dir, "data"), "--tmpdir=" + s.dir, "--innodb-redo-log-capacity=16M"}
	s.command = func(port string) []string {
		return append(slices.Clone(common), "--bind-address="+host, "--port="+port, "--socket="+filepath.Join(s.dir, "socket"),
			"--mysqlx=off", "--innodb-flush-log-at-trx-commit=2", "--sync-binlog=0", "--max-connections=400")
	}
	return s.initializeAndStart(append(slices.Clone(common), "--initialize-insecure")...)
}

// PgBouncer starts a pooler in front of a PostgreSQL. Each transaction gets the next of a few sessions.
func PgBouncer(postgres *Server) (*Server, error) {
	pgbouncer, err := find("pgbouncer")
	if err != nil {
		return nil, err
	}
	s, err := newServer("pgbouncer", "process up", syscall.SIGKILL)
	if err != nil {
		return nil, err
	}
	const config = `[databases]
* = host=%[1]s port=%[2]d user=postgres
[pgbouncer]
listen_addr = %[1]s
listen_port = %[3]s
unix_socket_dir =
auth_type = any
pool_mode = transaction
default_pool_size = 4
server_round_robin = 1
`
	path := filepath.Join(s.dir, "pgbouncer.ini")
	s.command = func(port string) []string {
		// If the file cannot be written, PgBouncer exits and says that it is missing.
		_ = os.WriteFile(path, fmt.Appendf(nil, config, host, postgres.port, port), 0o644)
		return []string{pgbouncer, path}
	}
	return s.initializeAndStart()
}
