package e2e

import (
	"context"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/tidwall/gjson"

	. "github.com/slogtrail/slogtrail/internal/testkit"
)

var ctx = context.Background()

// broker is a nats-server process.
type broker struct {
	*process
	launch
	t                     testing.TB
	program, address, url string
}

func oldNATS(t testing.TB) string {
	return Program(t, `nats-server 2.10, which "make interop" builds,`, "../.tools/nats-server")
}

func newBroker(t testing.TB, program, config string) *broker {
	b := &broker{t: t, program: program, address: FreeAddr(t), launch: launch{dir: t.TempDir()}}
	b.url = "nats://" + b.address
	Check(t, os.WriteFile(filepath.Join(b.dir, "nats.conf"), []byte(config), 0o600))
	return b
}

func startBroker(t testing.TB) *broker {
	return newBroker(t, binary("nats-server"), "jetstream {store_dir: store}").up()
}

func (b *broker) begin() {
	host, port, _ := net.SplitHostPort(b.address)
	b.process = b.start(b.t, b.program, "-c", "nats.conf", "-a", host, "-p", port)
}

func (b *broker) up() *broker {
	b.t.Helper()
	b.begin()
	b.stderr.Await(b.t, "Server is ready")
	return b
}

// site is a directory from which slogtrail is run.
type site struct {
	*process
	launch
	t             testing.TB
	program, http string
	flags         []string
}

// newSite has an embedded server if url is empty. The configuration may be empty.
func newSite(t testing.TB, url, config string) *site {
	s := &site{t: t, program: binary("slogtrail"), http: FreeAddr(t), launch: launch{dir: t.TempDir()}}
	s.flags = []string{"--nats", url}
	if url == "" {
		s.flags = []string{"--nats-listen", FreeAddr(t)}
	}
	if config != "" {
		s.write("slogtrail.yaml", config)
		s.env = []string{"SLOGTRAIL_CONFIG=slogtrail.yaml"}
	}
	return s
}

func (s *site) path(parts ...string) string {
	return filepath.Join(append([]string{s.dir}, parts...)...)
}

func (s *site) write(name, text string) { Check(s.t, os.WriteFile(s.path(name), []byte(text), 0o600)) }

func (s *site) natsURL() string { return "nats://" + strings.TrimPrefix(s.flags[1], "nats://") }

// command starts slogtrail with the words of line as its arguments.
func (s *site) command(line string) *process {
	s.t.Helper()
	return s.start(s.t, s.program, strings.Fields(line)...)
}

func (s *site) begin(extra ...string) *site {
	s.t.Helper()
	s.process = s.start(s.t, s.program, slices.Concat([]string{"run", "--http", s.http}, s.flags, extra)...)
	return s
}

func (s *site) up(extra ...string) *site {
	s.t.Helper()
	s.begin(extra...)
	s.awaitPage("/readyz", "ok")
	return s
}

func fetch(url string, header ...string) (int, string) {
	r := Must(http.NewRequest(http.MethodGet, url, nil))
	for pair := range slices.Chunk(header, 2) {
		r.Header.Set(pair[0], pair[1])
	}
	response, err := http.DefaultClient.Do(r)
	if err != nil {
		return 0, err.Error()
	}
	defer response.Body.Close()
	body, _ := io.ReadAll(response.Body) // a caller that waits tries again
	return response.StatusCode, string(body)
}

func (s *site) awaitPage(path, part string) {
	s.t.Helper()
	Eventually(s.t, fmt.Sprintf("%s has %q", path, part), func() bool {
		_, body := fetch("http://" + s.http + path)
		return strings.Contains(body, part)
	})
}

func (s *site) archived() []string { return Archived(s.path("slogtrail-data", "archive")) }

// awaitArchived returns the events of an action once there are n.
func (s *site) awaitArchived(action string, n int) (events []string) {
	s.t.Helper()
	Eventually(s.t, fmt.Sprintf("the archive has %d of %s", n, action), func() bool {
		events = Where(s.archived(), "action", action)
		return len(events) >= n
	})
	return events
}

// caughtUp waits until no sink has a backlog.
func (s *site) caughtUp() {
	s.t.Helper()
	var last string
	for done := false; !done; {
		Eventually(s.t, "the sinks move on", func() bool {
			_, metrics := fetch("http://" + s.http + "/metrics")
			backlogs := slices.DeleteFunc(Lines(metrics), func(l string) bool { return !strings.HasPrefix(l, "slogtrail_sink_backlog") })
			done = len(backlogs) > 0 && !slices.ContainsFunc(backlogs, func(l string) bool { return !strings.HasSuffix(l, " 0") })
			moved := len(backlogs) > 0 && fmt.Sprint(backlogs) != last
			last = fmt.Sprint(backlogs)
			return done || moved
		})
	}
}

const verifyArchive = "verify slogtrail-data/archive --key slogtrail-data/archive.pub"

func (s *site) indexed() []string { return s.command("query --asc --limit 0").exits(0).lines() }

// labels returns what the producer printed for each of its events.
func labels(events []string) (all []string) {
	for _, e := range events {
		if label := gjson.Get(e, "details.keyId"); label.Exists() {
			all = append(all, strings.Clone(label.Str))
		}
	}
	return all
}

// hook is a webhook receiver.
type hook struct {
	url    string
	mu     sync.Mutex
	events []string
	status func(body string) int
}

func newHook(t testing.TB) *hook {
	h := &hook{}
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		body, err := io.ReadAll(r.Body)
		h.mu.Lock()
		defer h.mu.Unlock()
		switch {
		case err != nil:
			w.WriteHeader(http.StatusRequestTimeout)
		case h.status != nil && h.status(string(body)) != http.StatusOK:
			http.Error(w, "not today", h.status(string(body)))
		default:
			h.events = append(h.events, strings.Split(strings.TrimSuffix(string(body), "\n"), "\n")...)
		}
	}))
	t.Cleanup(server.Close)
	h.url = server.URL
	return h
}

func (h *hook) answer(status func(body string) int) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.status = status
}

func (h *hook) got() []string {
	h.mu.Lock()
	defer h.mu.Unlock()
	return slices.Clip(h.events)
}

// allSinks is an archive with small files, an index and a webhook.
func allSinks(h *hook) string {
	return fmt.Sprintf("sinks: [{name: archive, type: jsonl, max_file_size: 300KB}, {name: index, type: index}, {name: hook, type: webhook, url: %q}]\n", h.url)
}
