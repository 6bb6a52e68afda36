//go:build unix

package testkit

import (
	"context"
	"crypto/rand"
	"fmt"
	"net"
	"os"
	"os/exec"
	"os/user"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"github.com/jackc/pgx/v5"
)

// Postgres starts a real server for the test, and returns a function that makes
// an empty database on it and gives its URL.
func Postgres(t testing.TB) (newDatabase func() string) {
	t.Helper()
	return NewPostgres(t).Start().NewDatabase
}

// PostgresServer is a real server, which can be stopped, copied and started again. Its superuser is "test".
type PostgresServer struct {
	Addr string

	t       testing.TB
	bin     string
	home    home
	process *exec.Cmd
}

// NewPostgres returns a server that is not started yet.
func NewPostgres(t testing.TB) *PostgresServer {
	t.Helper()
	initdb := Program(t, "PostgreSQL", "/usr/lib/postgresql/*/bin/initdb", "initdb")
	p := newPostgres(t, filepath.Dir(initdb))
	p.run("initdb", "-D", "data", "-U", "test", "-A", "trust", "-E", "UTF8", "--locale", "C", "--no-sync")
	return p
}

func newPostgres(t testing.TB, bin string) *PostgresServer {
	p := &PostgresServer{Addr: FreeAddr(t), t: t, bin: bin, home: newHome(t)}
	t.Cleanup(p.Stop)
	return p
}

func (p *PostgresServer) run(program string, args ...string) {
	p.t.Helper()
	if out, err := p.home.command(filepath.Join(p.bin, program), args...).CombinedOutput(); err != nil {
		p.t.Fatalf("%s: %v\n%s", program, err, out)
	}
}

// Start starts the server.
func (p *PostgresServer) Start() *PostgresServer {
	p.t.Helper()
	host, port, _ := net.SplitHostPort(p.Addr)
	p.process = p.home.serve(p.t, "ready to accept", filepath.Join(p.bin, "postgres"), "-D", "data", "-h", host, "-p", port, "-k", "")
	return p
}

// Stop ends the server at once, as a crash would.
func (p *PostgresServer) Stop() {
	if p.process != nil {
		_ = p.process.Process.Signal(syscall.SIGQUIT)
		_ = p.process.Wait()
		p.process = nil
	}
}

// Copy returns a server, not started yet, that has what this one has now and will get nothing more.
func (p *PostgresServer) Copy() *PostgresServer {
	p.t.Helper()
	other := newPostgres(p.t, p.bin)
	other.run("pg_basebackup", "-D", "data", "-d", p.URL("postgres"), "--checkpoint=fast", "--no-sync")
	return other
}

// Demote restarts the server as a standby that takes only reads.
func (p *PostgresServer) Demote() {
	p.Stop()
	Check(p.t, os.WriteFile(filepath.Join(p.home.dir, "data", "standby.signal"), nil, 0o644)) //nolint:gosec // the server's user must read it
	p.Start()
}

// AskForPassword restarts the server so that it no longer trusts the role.
func (p *PostgresServer) AskForPassword(role string) {
	p.Stop()
	rules := "host all " + role + " all scram-sha-256\nhost all all all trust\n"
	Check(p.t, os.WriteFile(filepath.Join(p.home.dir, "data", "pg_hba.conf"), []byte(rules), 0o600)) // it keeps its owner
	p.Start()
}

// URL returns the superuser's way to a database.
func (p *PostgresServer) URL(database string) string {
	return "postgres://test@" + p.Addr + "/" + database + "?sslmode=disable"
}

// Exec runs statements as the superuser.
func (p *PostgresServer) Exec(database, statements string) {
	ctx := context.Background()
	conn := Must(pgx.Connect(ctx, p.URL(database)))
	defer conn.Close(ctx)
	Must(conn.Exec(ctx, statements))
}

// NewDatabase makes an empty database, and returns its URL.
func (p *PostgresServer) NewDatabase() string {
	name := "d" + strings.ToLower(rand.Text())
	p.Exec("postgres", "CREATE DATABASE "+name)
	return p.URL(name)
}

// PgBouncer starts a pooler in transaction mode before the server, and returns its address.
func (p *PostgresServer) PgBouncer() string {
	p.t.Helper()
	program := Program(p.t, "PgBouncer", "/usr/sbin/pgbouncer", "pgbouncer")
	address := FreeAddr(p.t)
	_, port, _ := net.SplitHostPort(address)
	_, serverPort, _ := net.SplitHostPort(p.Addr)
	config := fmt.Sprintf("[databases]\n* = host=127.0.0.1 port=%s user=test\n"+
		"[pgbouncer]\nlisten_addr = 127.0.0.1\nlisten_port = %s\nunix_socket_dir =\nauth_type = any\npool_mode = transaction\nserver_round_robin = 1\n",
		serverPort, port)
	Check(p.t, os.WriteFile(filepath.Join(p.home.dir, "pgbouncer.ini"), []byte(config), 0o644)) //nolint:gosec // as above
	pooler := p.home.serve(p.t, "process up", program, "pgbouncer.ini")
	p.t.Cleanup(func() {
		_ = pooler.Process.Kill()
		_ = pooler.Wait()
	})
	return address
}

// home is a directory and the user who runs programs in it. PostgreSQL refuses to run as root.
type home struct {
	dir  string
	user *syscall.Credential
}

func newHome(t testing.TB) home {
	h := home{dir: Must(os.MkdirTemp("", "slogtrail-postgres"))} //nolint:usetesting // another user must be able to reach it
	t.Cleanup(func() { _ = os.RemoveAll(h.dir) })
	if os.Geteuid() == 0 {
		nobody := Must(user.Lookup("nobody"))
		uid := Must(strconv.Atoi(nobody.Uid))
		gid := Must(strconv.Atoi(nobody.Gid))
		h.user = &syscall.Credential{Uid: uint32(uid), Gid: uint32(gid)}
		Check(t, os.Chown(h.dir, uid, gid))
	}
	return h
}

func (h home) command(program string, args ...string) *exec.Cmd {
	cmd := exec.Command(program, args...)
	cmd.Dir = h.dir
	cmd.SysProcAttr = &syscall.SysProcAttr{Credential: h.user}
	return cmd
}

// serve starts a server, and waits until it logs that it is ready.
func (h home) serve(t testing.TB, ready, program string, args ...string) *exec.Cmd {
	t.Helper()
	var log Log
	cmd := h.command(program, args...)
	cmd.Stdout = &log
	cmd.Stderr = &log
	Check(t, cmd.Start())
	defer func() {
		if log.Count(ready) == 0 {
			_ = cmd.Process.Kill()
		}
	}()
	log.Await(t, ready)
	return cmd
}
