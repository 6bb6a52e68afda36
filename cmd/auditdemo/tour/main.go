// Command tour is "make demo": it starts a shipper and two replicas of
// auditdemo, sends them requests, and shows the events as they arrive.
package main

import (
	"bufio"
	"context"
	"encoding/json"
	"errors"
	"flag"
	"fmt"
	"io"
	"maps"
	"net"
	"net/http"
	"os"
	"os/exec"
	"os/signal"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"time"

	"github.com/slogtrail/slogtrail/internal/app/config"
	"github.com/slogtrail/slogtrail/internal/app/daemon"
	"github.com/slogtrail/slogtrail/internal/search/token"
)

var (
	bin  = flag.String("bin", "bin", "directory of the binaries")
	data = flag.String("data", "demo-data", "data directory")
	page = flag.String("http", config.DefaultHTTPListen, "address of the web page; any free port if it is busy")
)

func main() {
	flag.Parse()
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	d := &demo{}
	err := d.show(ctx)
	d.stop()
	failed := err != nil && ctx.Err() == nil
	stop()
	if failed {
		fmt.Fprintln(os.Stderr, "demo:", err)
		os.Exit(1)
	}
	fmt.Printf("\nStopped. Check the archive with:\n  %s verify %s/archive --key %[2]s/archive.pub\n", program("slogtrail"), *data)
}

func program(name string) string { return filepath.Join(*bin, name) }

type demo struct{ started []*exec.Cmd }

func (d *demo) start(stderr io.Writer, name string, args ...string) (*bufio.Scanner, error) {
	cmd := exec.Command(program(name), args...)
	cmd.Stderr = stderr
	out, err := cmd.StdoutPipe()
	if err == nil {
		err = cmd.Start()
	}
	if err != nil {
		return nil, err
	}
	d.started = append(d.started, cmd)
	return bufio.NewScanner(out), nil
}

func (d *demo) stop() {
	for _, cmd := range slices.Backward(d.started) {
		if err := cmd.Process.Signal(syscall.SIGTERM); err != nil { // Windows has no such signal
			_ = cmd.Process.Kill()
		}
		_ = cmd.Wait()
	}
}

// show starts the programs, sends the requests, and then waits for Ctrl-C.
func (d *demo) show(ctx context.Context) error {
	shipper, err := d.startShipper(ctx)
	if err != nil {
		return err
	}
	second, err := d.startReplica(shipper.NATS, "replica-2", "")
	if err != nil {
		return err
	}
	first, err := d.startReplica(shipper.NATS, "replica-1", second)
	if err != nil {
		return err
	}
	fmt.Printf("A shipper and two replicas of a small service are running: %s and %s.\n\n", first, second)

	tail := exec.Command(program("slogtrail"), "tail", "--data", *data, "--since", time.Now().UTC().Format(time.RFC3339Nano), "--service", "demo", "--output", "table")
	tail.Stdout, tail.Stderr = os.Stdout, os.Stderr
	if err := tail.Start(); err != nil {
		return err
	}
	d.started = append(d.started, tail)
	crossing := fmt.Sprintf("demo-%d", time.Now().Unix()%100_000)
	for _, r := range []request{
		{"An admin creates a key.", "demo-admin", "POST", first + "/keys/k-1?label=nightly-build", "", ""},
		{"... and widens its scopes.", "demo-admin", "PUT", first + "/keys/k-1/scopes", `["read","write"]`, ""},
		{"A viewer tries to revoke it. The route logs nothing; the middleware does.", "demo-viewer", "DELETE", first + "/keys/k-1", "", ""},
		{"Someone guesses a token. Only its fingerprint is kept.", "guess", "DELETE", second + "/keys/k-1", "", ""},
		{"One request crosses both replicas.", "demo-admin", "POST", first + "/tools/web_fetch", "", crossing},
		{"A careless route logs a secret. It is removed, and named.", "demo-admin", "POST", second + "/careless/keys/k-2", "", ""},
		{"A request fails.", "demo-admin", "DELETE", second + "/keys/k-9", "", ""},
	} {
		if err := r.send(ctx); err != nil {
			return err
		}
	}

	secret, err := token.Dir(*data).Admin()
	if err != nil {
		return err
	}
	fmt.Printf(`
The archive is in %[1]s/archive. While this runs, try:
  %[2]s trace %[3]s --data %[1]s
  %[2]s query --outcome denied --data %[1]s
  %[2]s verify %[1]s/archive --key %[1]s/archive.pub

The web page, signed in: %[4]s/#token=%[5]s

Press Ctrl-C to stop.
`, *data, program("slogtrail"), crossing, shipper.HTTP, secret)
	<-ctx.Done()
	return nil
}

// startShipper returns once the shipper is ready.
func (d *demo) startShipper(ctx context.Context) (daemon.Running, error) {
	c := &config.Config{Data: config.Path(*data)}
	if running := daemon.Find(c); running.HTTP != "" {
		return running, fmt.Errorf("a demo is running already, at %s", running.HTTP)
	}
	address := "127.0.0.1:0"
	if l, err := net.Listen("tcp", *page); err == nil && l.Close() == nil {
		address = *page
	}
	var log strings.Builder
	// The demo must not reach a real system.
	for _, variable := range []string{"SLOGTRAIL_CONFIG", "SLOGTRAIL_CONFIG_YAML", "SLOGTRAIL_ADMIN_TOKEN", "NATS_URL"} {
		_ = os.Unsetenv(variable)
	}
	if _, err := d.start(&log, "slogtrail", "run", "--data", *data, "--nats-listen", "127.0.0.1:0", "--http", address); err != nil {
		return daemon.Running{}, err
	}
	for deadline := time.Now().Add(30 * time.Second); time.Now().Before(deadline) && ctx.Err() == nil; time.Sleep(50 * time.Millisecond) {
		if running := daemon.Find(c); running.HTTP != "" && call(ctx, "GET", running.HTTP+"/readyz", "", nil) == http.StatusOK {
			return running, nil
		}
	}
	d.stop()
	d.started = nil
	return daemon.Running{}, errors.New("the shipper did not start:\n" + log.String())
}

// startReplica returns the replica's URL, which its first log line gives.
func (d *demo) startReplica(natsURL, name, peer string) (string, error) {
	lines, err := d.start(nil, "auditdemo", "-listen", "127.0.0.1:0", "-nats", natsURL, "-replica", name, "-peer", peer, "-spool", filepath.Join(*data, "demo-spool"))
	if err != nil {
		return "", err
	}
	var first struct{ URL string }
	if !lines.Scan() || json.Unmarshal(lines.Bytes(), &first) != nil {
		return "", errors.New(name + " did not start")
	}
	go func() {
		for lines.Scan() { // its ordinary log is not part of the show
		}
	}()
	return first.URL, nil
}

type request struct{ story, token, method, url, body, id string }

func (r request) send(ctx context.Context) error {
	fmt.Println("#", r.story)
	if call(ctx, r.method, r.url, r.body, http.Header{"Authorization": {"Bearer " + r.token}, "X-Request-Id": {r.id}}) == 0 {
		return fmt.Errorf("%s %s got no answer", r.method, r.url)
	}
	time.Sleep(400 * time.Millisecond) // a pace that can be read
	return nil
}

// call returns the status, or 0.
func call(ctx context.Context, method, url, body string, header http.Header) int {
	request, err := http.NewRequestWithContext(ctx, method, url, strings.NewReader(body))
	if err != nil {
		return 0
	}
	maps.Copy(request.Header, header)
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		return 0
	}
	defer response.Body.Close()
	return response.StatusCode
}
