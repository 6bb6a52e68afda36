package admin

import (
	"fmt"
	"net/url"
	"os"
	"path/filepath"
	"testing"

	"github.com/slogtrail/slogtrail/internal/search/token"
	. "github.com/slogtrail/slogtrail/internal/testkit"
	"github.com/slogtrail/slogtrail/schema"
)

func TestTheAPIAndTheArchiveFindTheSame(t *testing.T) {
	f := newFixture(t, "").start()
	events := f.run.Many(2, func(e *schema.Event) { e.RequestID = "r/1" })
	events = f.ship(append(events, f.run.Many(600)...)...) // more than one page of the API

	for name, source := range map[string]Finder{
		"API":     Must(f.NewAPIClient(APIOptions{})),
		"archive": ArchiveFinder{sound(t, f.archiveDir())},
	} {
		for _, c := range []struct {
			limit, want int
			more        bool
		}{{0, 602, false}, {1, 1, true}, {501, 501, true}, {602, 602, false}, {700, 602, false}} {
			found, more := find(t, source, c.limit)
			Equal(t, fmt.Sprintf("%s, limit %d", name, c.limit), found, events[:c.want])
			Equal(t, fmt.Sprintf("%s, more than %d", name, c.limit), more, c.more)
		}
		Equal(t, name+", events of a request", len(Must(source.Trace(ctx, "r/1")).Events), 2)
		_, err := source.Trace(ctx, "r-2")
		Fails(t, err, "no event with that request id")
	}
}

func TestNewQueryRefuses(t *testing.T) {
	_, err := NewQuery(url.Values{"outcome": {"fine"}}, false, 1)
	wantUsageError(t, err, "outcome")
	_, err = NewQuery(nil, false, -1)
	wantUsageError(t, err, "negative")
}

// NewAPIClient makes no request, so nothing is sent to these servers.
func TestWhichTokenGoesToWhichServer(t *testing.T) {
	f := newFixture(t, "")
	Check(t, os.Mkdir(string(f.Config.Data), 0o700))
	Check(t, token.Dir(f.Config.Data).EnsureAdmin())
	admin := Must(token.Dir(f.Config.Data).Admin())
	file := filepath.Join(t.TempDir(), "token")
	Check(t, os.WriteFile(file, []byte("\ufefffrom-a-file\r\n"), 0o600))

	const stranger = "https://audit.example"
	for name, c := range map[string]struct {
		options             APIOptions
		env, server, secret string
	}{
		"its own shipper":        {server: "http://" + f.Config.HTTP.Listen, secret: admin},
		"loopback":               {options: APIOptions{Server: "localhost:1/"}, server: "http://localhost:1", secret: admin},
		"a stranger":             {options: APIOptions{Server: stranger}, server: stranger},
		"a stranger, on request": {options: APIOptions{Server: stranger, NamedData: true}, server: stranger, secret: admin},
		"the variable":           {options: APIOptions{Server: stranger, NamedData: true}, env: "from-env", server: stranger, secret: "from-env"},
		"a file":                 {options: APIOptions{Server: stranger, TokenFile: file}, env: "from-env", server: stranger, secret: "from-a-file"},
	} {
		t.Setenv("SLOGTRAIL_TOKEN", c.env)
		client := Must(f.NewAPIClient(c.options))
		Equal(t, name, []string{client.server, client.secret}, []string{c.server, c.secret})
	}
	_, err := f.NewAPIClient(APIOptions{Server: "https://u:s3cret@audit.example"})
	wantUsageError(t, err, "without credentials")
	Lacks(t, err.Error(), "s3cret")
}

func TestTheClientSaysWhatToDoAboutAFailure(t *testing.T) {
	f := newFixture(t, "[{name: archive, type: jsonl}]")
	trace := func() error {
		_, err := Must(f.NewAPIClient(APIOptions{})).Trace(ctx, "r-1")
		return err
	}
	Fails(t, trace(), "no answer from", `start "slogtrail run"`)
	f.start()
	Fails(t, trace(), "this shipper has no index")
	t.Setenv("SLOGTRAIL_TOKEN", "wrong")
	Fails(t, trace(), "refuses the token")
}
