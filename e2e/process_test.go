package e2e

import (
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	. "github.com/slogtrail/slogtrail/internal/testkit"
	"github.com/slogtrail/slogtrail/internal/testkit/s3test"
)

var binaries string

func TestMain(m *testing.M) {
	binaries = Must(os.MkdirTemp("", "slogtrail-e2e"))
	build := exec.Command("go", "build", "-trimpath", "-o", binaries+"/", "../cmd/...", "./producer", "github.com/nats-io/nats-server/v2")
	build.Env, build.Stderr = append(os.Environ(), "CGO_ENABLED=0"), os.Stderr
	code := 1
	if build.Run() == nil {
		code = m.Run()
	}
	os.RemoveAll(binaries)
	os.Exit(code)
}

func binary(name string) string { return filepath.Join(binaries, name) }

// process is a real program, in an environment that leads to no server but the test's own.
type process struct {
	t              testing.TB
	cmd            *exec.Cmd
	stdout, stderr Log
	done           chan struct{}
}

type launch struct {
	dir   string
	env   []string
	stdin io.Reader
}

func (l launch) start(t testing.TB, program string, args ...string) *process {
	t.Helper()
	p := &process{t: t, cmd: exec.Command(program, args...), done: make(chan struct{})}
	p.cmd.Dir, p.cmd.Stdin, p.cmd.Stdout, p.cmd.Stderr, p.cmd.WaitDelay = l.dir, l.stdin, &p.stdout, &p.stderr, time.Second
	p.cmd.Env = append(slices.DeleteFunc(os.Environ(), func(v string) bool {
		return strings.HasPrefix(v, "NATS_") || strings.HasPrefix(v, "SLOGTRAIL_") || strings.HasPrefix(v, "AWS_")
	}), slices.Concat(s3test.Isolation, l.env)...)
	Check(t, p.cmd.Start())
	go func() {
		_ = p.cmd.Wait()
		close(p.done)
	}()
	t.Cleanup(func() {
		p.kill()
		if t.Failed() && p.stderr.String() != "" {
			text := p.stderr.String()
			t.Logf("%s %v said:\n%s", filepath.Base(program), args, text[max(0, len(text)-1500):])
		}
	})
	return p
}

func (p *process) signal(s os.Signal) { _ = p.cmd.Process.Signal(s) } // it may have ended

func (p *process) kill() {
	p.signal(syscall.SIGKILL)
	<-p.done
}

// wait returns the exit code.
func (p *process) wait() int {
	p.t.Helper()
	select {
	case <-p.done:
	case <-time.After(10 * Patience):
		p.t.Fatalf("%v does not end", p.cmd.Args)
	}
	return p.cmd.ProcessState.ExitCode()
}

func (p *process) exits(code int) *process {
	p.t.Helper()
	if got := p.wait(); got != code {
		p.t.Fatalf("%v: exit code %d, want %d\n%.2000s%s", p.cmd.Args, got, code, &p.stdout, &p.stderr)
	}
	return p
}

func (p *process) stop() {
	p.t.Helper()
	p.signal(syscall.SIGTERM)
	p.exits(0)
}

func (p *process) lines() []string { return Lines(p.stdout.String()) }

func produce(t testing.TB, url string, args ...any) *process {
	return launch{}.start(t, binary("producer"), append([]string{"-nats", url}, strings.Fields(fmt.Sprintln(args...))...)...)
}
