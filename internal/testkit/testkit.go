// Package testkit holds what the tests of several packages share.
package testkit

import (
	"fmt"
	"math/rand/v2"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"github.com/slogtrail/slogtrail/internal/fsutil"
)

// Patience is how long a condition may take on a loaded machine.
const Patience = 60 * time.Second

// Eventually waits for a condition.
func Eventually(t testing.TB, what string, holds func() bool) {
	t.Helper()
	for deadline := time.Now().Add(Patience); !holds(); time.Sleep(10 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("gave up waiting until %s", what)
		}
	}
}

// Check ends the test on an error.
func Check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// Must returns v, and panics on an error; for setting a test up.
func Must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

// Equal reports a difference.
func Equal[T any](t testing.TB, what string, got, want T) {
	t.Helper()
	if diff := cmp.Diff(want, got, cmpopts.EquateEmpty()); diff != "" {
		t.Errorf("%s differs (-want +got):\n%s", what, diff)
	}
}

// Contains reports each part that text lacks.
func Contains(t testing.TB, text string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if !strings.Contains(text, part) {
			t.Errorf("%q is not in:\n%s", part, text)
		}
	}
}

// Lacks reports each part that text has.
func Lacks(t testing.TB, text string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if strings.Contains(text, part) {
			t.Errorf("%q is in:\n%s", part, text)
		}
	}
}

// Fails reports a missing error, or one that lacks any of the parts.
func Fails(t testing.TB, err error, parts ...string) {
	t.Helper()
	if err == nil {
		t.Errorf("no error; want one with %q", parts)
		return
	}
	Contains(t, err.Error(), parts...)
}

// FreeAddr returns a loopback address that stays the test's own while a server
// on it restarts: the port is below those that systems hand out, and locked
// against other tests.
func FreeAddr(t testing.TB) string {
	t.Helper()
	dir := filepath.Join(os.TempDir(), fmt.Sprintf("slogtrail-test-ports-%d", os.Getuid()))
	Check(t, os.MkdirAll(dir, 0o700))
	for range 1000 {
		port := 20000 + rand.IntN(2000)
		lock, err := fsutil.Lock(filepath.Join(dir, fmt.Sprint(port)), 0)
		if err != nil {
			continue
		}
		t.Cleanup(func() { _ = lock.Close() })
		address := fmt.Sprintf("127.0.0.1:%d", port)
		if l, err := net.Listen("tcp", address); err == nil && l.Close() == nil {
			return address
		}
	}
	t.Fatal("no free port")
	return ""
}

// Program returns the first of the given names or glob patterns that is
// installed. Without one the test is skipped, or under CI=true fails.
//
// "make test" needs only Go. It leaves out the tests that need a program by
// their names, which start with TestInterop or TestCompat.
func Program(t testing.TB, what string, candidates ...string) string {
	t.Helper()
	if !regexp.MustCompile(`^(TestInterop|TestCompat|Benchmark)`).MatchString(t.Name()) {
		t.Fatalf("this test needs %s, so its name must start with TestInterop", what)
	}
	for _, candidate := range candidates {
		matches, _ := filepath.Glob(candidate)
		for _, name := range slices.Backward(append([]string{candidate}, matches...)) {
			if path, err := exec.LookPath(name); err == nil {
				return Must(filepath.Abs(path))
			}
		}
	}
	Missing(t, what)
	return ""
}

// Missing skips a test for lack of something, or under CI=true fails it.
func Missing(t testing.TB, what string) {
	t.Helper()
	if os.Getenv("CI") == "true" {
		t.Fatalf("%s is not installed, and CI=true", what)
	}
	t.Skipf("%s is not installed", what)
}

// Log collects text from several goroutines.
type Log struct {
	mu   sync.Mutex
	text strings.Builder
}

func (l *Log) Write(b []byte) (int, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.text.Write(b)
}

// Report adds an error as a line.
func (l *Log) Report(err error) { fmt.Fprintln(l, err) }

func (l *Log) String() string {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.text.String()
}

// Count returns how often part occurs.
func (l *Log) Count(part string) int { return strings.Count(l.String(), part) }

// Await waits until part occurs.
func (l *Log) Await(t testing.TB, part string) {
	t.Helper()
	defer func() {
		if l.Count(part) == 0 {
			t.Logf("so far:\n%s", l)
		}
	}()
	Eventually(t, fmt.Sprintf("%q is logged", part), func() bool { return l.Count(part) > 0 })
}
