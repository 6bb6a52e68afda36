package e2e

import (
	"crypto/tls"
	"encoding/json"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nkeys"

	. "github.com/slogtrail/slogtrail/internal/testkit"
)

// reload replaces the configuration, and waits until the shipper has said what became of it.
func (s *site) reload(config, want string) {
	s.t.Helper()
	before := s.stderr.Count(want)
	s.write("slogtrail.yaml", config)
	s.signal(syscall.SIGHUP)
	Eventually(s.t, fmt.Sprintf("%q is logged", want), func() bool { return s.stderr.Count(want) > before })
}

const reloaded, notReloaded = "the configuration is reloaded", "the old one keeps running"

func (h *hook) await(t *testing.T, want string) {
	t.Helper()
	Eventually(t, "the webhook has "+want, func() bool { return len(labels(h.got())) >= len(strings.Fields(want)) })
	Equal(t, "the webhook's labels", labels(h.got()), strings.Fields(want))
}

func TestReloadingTheSinks(t *testing.T) {
	t.Parallel()
	first, second := newHook(t), newHook(t)
	sinks := func(more ...string) string {
		return "sinks: [" + strings.Join(append(more, "{name: archive, type: jsonl}"), ", ") + "]\n"
	}
	webhook := func(name string, h *hook, keys string) string {
		return fmt.Sprintf("{name: %s, type: webhook, url: '%s/s3cret', token: s3cret, %s}", name, h.url, keys)
	}
	s := newSite(t, "", sinks(webhook("first", first, ""))).up()
	client := Connect(t, s.natsURL())
	archiveConsumer := func() any { return Must(client.Consumer(ctx, "AUDIT", "archive")).CachedInfo().Created }
	before := archiveConsumer()
	produce(t, s.natsURL(), "-n 1 -name a").exits(0)
	first.await(t, "a-0")

	good := sinks(webhook("first", first, "filter: {outcomes: denied}"), webhook("second", second, "start: now, filter: {actions: key.create}"), "{name: index, type: index}")
	s.reload(good, reloaded)
	s.awaitPage("/readyz", "ok")
	produce(t, s.natsURL(), "-n 1 -name b").exits(0)
	second.await(t, "b-0")
	s.caughtUp()
	first.await(t, "a-0")
	Equal(t, "the new index, through the API", labels(s.command("query --asc --action key.create").exits(0).lines()), []string{"a-0", "b-0"})

	s.write("a-file", "")
	for _, faulty := range []string{
		"", "sinks: [{name: ", sinks("{name: x, type: nonsense}"), "data: elsewhere\n" + good, strings.Replace(good, "jsonl", "jsonl, dir: elsewhere", 1),
		sinks("{name: unwritable, type: jsonl, dir: a-file/archive}"), // this one fails only when it is opened
	} {
		s.reload(faulty, notReloaded)
	}
	s.awaitPage("/metrics", "\nslogtrail_reload_failed 1")
	produce(t, s.natsURL(), "-n 1 -name c").exits(0)
	second.await(t, "b-0 c-0")

	s.reload("stream: {max_age: 2d}\nhttp: {no_auth: true}\n"+sinks(webhook("second", second, "start: now, filter: {actions: key.create}")), reloaded)
	Contains(t, s.stderr.String(), "only after a restart", "http.no_auth", "max_age is 2d in the configuration, but 30d on the server")
	Eventually(t, "the sinks that stay have saved that first is gone", func() bool {
		return s.command("status").exits(0).stdout.Count("first is a leftover") > 0
	})
	Contains(t, s.command("status").exits(0).stdout.String(), "only after a restart: http.no_auth")
	Equal(t, "undisturbed: the archive's consumer, and a client", []any{archiveConsumer(), client.Conn().Stats().Reconnects}, []any{before, uint64(0)})
	s.stop()

	s.write("slogtrail.yaml", strings.Replace(sinks(webhook("second", second, "start: now, filter: {actions: key.create}")), "token: s3cret", "token: other", 1))
	s.up().stop()
	s.up().stop()
	edits := Where(s.archived(), "action", "config.edit")
	Equal(t, "on record", Pluck(edits, "details.[reason,changedKeys]"), []string{
		`["reload",["sinks.first.filter.outcomes"]]`, `["reload",["sinks.second"]]`, `["reload",["sinks.index"]]`,
		`["reload",["sinks.first"]]`, `["reload",["sinks.index"]]`, `["restart",["sinks.second.token"]]`,
	})
	Contains(t, edits[0], "changed the webhook sink first, now only for the outcomes (denied)")
	Lacks(t, strings.Join(edits, "")+string(Must(os.ReadFile(s.path("slogtrail-data/sinks.json")))), "s3cret", "violations")
	s.command(verifyArchive).exits(0)
}

// install copies a certificate and its key to the site, one after the other, as a renewal does.
func (s *site) install(name string, c Cert) {
	s.write(name+".pem", string(Must(os.ReadFile(c.File))))
	s.write(name+".key", string(Must(os.ReadFile(c.KeyFile))))
}

func TestFilesAreReadAgainWhenTheyChange(t *testing.T) {
	t.Parallel()
	old, renewed := NewCert(t), NewCert(t)
	var seen Log
	receiver := httptest.NewUnstartedServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		isRenewed := slices.Equal(r.TLS.PeerCertificates[0].Raw, renewed.Config.Certificates[0].Certificate[0])
		fmt.Fprintln(&seen, r.Header.Get("Authorization"), isRenewed)
	}))
	receiver.TLS = &tls.Config{MinVersion: tls.VersionTLS12, Certificates: old.Config.Certificates, ClientAuth: tls.RequireAnyClientCert}
	receiver.StartTLS()
	t.Cleanup(receiver.Close)
	config := fmt.Sprintf(`nats: {token: "${file:token}", tls: {cert: own.pem, key: own.key}}
http: {tls: {cert: own.pem, key: own.key}}
sinks: [{name: hook, type: webhook, url: %q, token: "${file:token}", tls: {ca: %q, cert: own.pem, key: own.key}}]`, receiver.URL, old.File)
	s := newSite(t, "", config)
	s.install("own", old)
	s.write("token", "one\n")
	s.begin().stderr.Await(t, "msg=running")
	Connect(t, s.natsURL(), nats.Token("one"), nats.RootCAs(old.File)).Send(NewRun().Next())
	seen.Await(t, "Bearer one false")

	s.reload(strings.Replace(config, "nats: {", "nats: {max_store: 1GB, ", 1), "only after a restart")
	s.write("slogtrail.yaml", "half: [edited") // which no signal has asked to be read
	s.write("own.pem", string(Must(os.ReadFile(renewed.File))))
	s.stderr.Await(t, "its old content still counts")
	Check(t, Must(tls.Dial("tcp", s.http, old.Config)).Close())

	s.write("token", "meanwhile\n")
	Eventually(t, "the other file counts all the same", func() bool {
		nc, err := nats.Connect(s.natsURL(), nats.Token("meanwhile"), nats.RootCAs(old.File))
		nc.Close()
		return err == nil
	})

	s.install("own", renewed)
	s.write("token", "two\n")
	seen.Await(t, "Bearer two true") // with the event that records the change
	Check(t, Must(tls.Dial("tcp", s.http, renewed.Config)).Close())
	Connect(t, s.natsURL(), nats.Token("two"), nats.RootCAs(renewed.File))
	_, err := nats.Connect(s.natsURL(), nats.Token("one"), nats.RootCAs(renewed.File))
	Fails(t, err, "Authorization Violation")

	s.write("token", "") // this must not open the server to all
	Eventually(t, "the sink has no token", func() bool { return seen.Count("\n true") > 0 })
	_, err = nats.Connect(s.natsURL(), nats.RootCAs(renewed.File))
	Fails(t, err, "Authorization Violation")
}

func TestNATSCredentialsAreReadAgainWhenTheyChange(t *testing.T) {
	t.Parallel()
	// Each makes new credentials, writes them to the site, and returns the configuration of a server that takes only those.
	for keys, issue := range map[string]func(t *testing.T, s *site) string{
		`token: "${file:secret}"`: func(_ *testing.T, s *site) string {
			token := NewRun().ID
			s.write("secret", token)
			return fmt.Sprintf("authorization {token: %q}", token)
		},
		"nkey: secret": func(_ *testing.T, s *site) string {
			user := Must(nkeys.CreateUser())
			s.write("secret", string(Must(user.Seed())))
			return fmt.Sprintf("authorization {users: [{nkey: %s}]}", Must(user.PublicKey()))
		},
		"credentials: secret": func(t *testing.T, s *site) string {
			config, creds := decentralizedAuth(t)
			s.write("secret", string(Must(os.ReadFile(creds))))
			return config
		},
		"tls: {ca: own.pem, cert: own.pem, key: own.key}": func(t *testing.T, s *site) string {
			cert := NewCert(t)
			s.install("own", cert)
			return fmt.Sprintf("tls {cert_file: %[1]q, key_file: %[2]q, ca_file: %[1]q, verify: true}", cert.File, cert.KeyFile)
		},
	} {
		t.Run(keys[:3], func(t *testing.T) {
			t.Parallel()
			b := NewNATS(t)
			s := newSite(t, b.URL, "nats: {"+keys+"}\nsinks: [{name: archive, type: jsonl}]")
			b.Configure("jetstream {}\n" + issue(t, s)).Start()
			s.up()
			b.Stop()
			b.Configure("jetstream {}\n" + issue(t, s)).Start()
			s.stderr.Await(t, "connected to NATS again")
			s.reload("nats: {"+keys+"}\nsinks: [{name: archive, type: jsonl}, {name: out, type: stdout}]", reloaded)
			s.awaitArchived("config.edit", 1) // so the shipper's own events get through too
		})
	}
}

func TestDiagnosticsAsJSONAndByLevel(t *testing.T) {
	t.Parallel()
	s := newSite(t, "", "sinks: [{name: out, type: stdout, filter: {actions: [auth.logn]}}]")
	s.env = append(s.env, "SLOGTRAIL_LOG_FORMAT=json", "SLOGTRAIL_LOG_LEVEL=error")
	s.up("--log-level", "info").stop()
	lines := append(Lines(s.stderr.String()), Lines(s.command("status").exits(1).stderr.String())...)
	for _, line := range lines {
		Equal(t, "is JSON: "+line, json.Valid([]byte(line)), true)
	}
	Contains(t, strings.Join(Pluck(lines, "[level,msg]"), "\n"), `["INFO","running"]`, `did you mean auth.login?"]`, `["ERROR","connect to NATS`)

	s.up().stop()
	Equal(t, "at level error", s.stderr.String(), "")
	Contains(t, s.command("status --log-format xml").exits(2).stderr.String(), "text or json")
}

func TestWhatIsRememberedOfTheSinksCanBeDamagedOrNewer(t *testing.T) {
	t.Parallel()
	s := newSite(t, "", "").up()
	s.stop()
	s.write("slogtrail-data/sinks.json", `{"v":1,"sinks":`)
	s.up().stop()
	Contains(t, s.stderr.String(), "sinks.json: it is damaged")
	Equal(t, "invented changes", Where(s.archived(), "action", "config.edit"), nil)
	s.write("slogtrail-data/sinks.json", `{"v":2}`)
	Contains(t, s.begin().exits(1).stderr.String(), "version 2 is newer")
}
