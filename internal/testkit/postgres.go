//go:build unix

package testkit

import (
	"context"
	"crypto/rand"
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
	initdb := Program(t, "PostgreSQL", "/usr/lib/postgresql/*/bin/initdb", "initdb")
	dir := Must(os.MkdirTemp("", "slogtrail-postgres")) //nolint:usetesting // another user must be able to reach it
	t.Cleanup(func() { _ = os.RemoveAll(dir) })
	var as *syscall.Credential
	if os.Geteuid() == 0 { // it refuses to run as root
		nobody := Must(user.Lookup("nobody"))
		uid := Must(strconv.Atoi(nobody.Uid))
		gid := Must(strconv.Atoi(nobody.Gid))
		as = &syscall.Credential{Uid: uint32(uid), Gid: uint32(gid)}
		Check(t, os.Chown(dir, uid, gid))
	}
	var log Log
	command := func(name string, args ...string) *exec.Cmd {
		cmd := exec.Command(filepath.Join(filepath.Dir(initdb), name), args...)
		cmd.Dir = dir
		cmd.Stdout = &log
		cmd.Stderr = &log
		cmd.SysProcAttr = &syscall.SysProcAttr{Credential: as}
		return cmd
	}
	if err := command("initdb", "-D", "data", "-U", "test", "-A", "trust", "-E", "UTF8", "--locale", "C", "--no-sync").Run(); err != nil {
		t.Fatalf("initdb: %v\n%s", err, &log)
	}
	address := FreeAddr(t)
	host, port, _ := net.SplitHostPort(address)
	server := command("postgres", "-D", "data", "-h", host, "-p", port, "-k", "")
	Check(t, server.Start())
	t.Cleanup(func() {
		_ = server.Process.Signal(syscall.SIGQUIT)
		_ = server.Wait()
	})
	log.Await(t, "ready to accept connections")

	return func() string {
		ctx := context.Background()
		name := "d" + strings.ToLower(rand.Text())
		conn := Must(pgx.Connect(ctx, "postgres://test@"+address+"/postgres?sslmode=disable"))
		defer conn.Close(ctx)
		Must(conn.Exec(ctx, "CREATE DATABASE "+name))
		return "postgres://test@" + address + "/" + name + "?sslmode=disable"
	}
}
