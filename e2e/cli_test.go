package e2e

import (
	"fmt"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/nats-io/jwt/v2"
	"github.com/nats-io/nkeys"
	"github.com/tidwall/gjson"

	. "github.com/slogtrail/slogtrail/internal/testkit"
	"github.com/slogtrail/slogtrail/schema"
)

func TestWrongUsageExitsWith2(t *testing.T) {
	t.Parallel()
	s := newSite(t, "", "")
	s.write("bad.yaml", "sinks:\n  - {name: a, type: webhook, url: 'https://u:s3cret@h', token: '${UNSET}', colour: red}\n")
	for line, want := range map[string]string{
		"frobnicate":                             "unknown command",
		"run --nope":                             "unknown flag",
		"run --check --config bad.yaml":          "bad.yaml:2: sinks[0].colour",
		"run --check --config none.yaml":         "none.yaml",
		"run --check --nats-listen 0.0.0.0:1":    "without credentials",
		"run --check --http 0.0.0.0:1 --no-auth": "loopback",
		"run --check --nats nats://u:s3cret%@h":  "--nats: expected a NATS URL",
		"run --probe":                            "--check",
		"verify":                                 "accepts 1 arg",
		"verify . --key bad.yaml":                "no Ed25519 public key",
		"prune":                                  "--before",
		"prune --before 01/02/2025":              "ambiguous",
		"prune --before 6m":                      "months",
		"prune --before 2999-01-01":              "future",
		"replay --sink a":                        "since",
		"query --outcome fine":                   "outcome",
		"tail --action Login":                    "Login",
		"ingest --map nonsense":                  "KEY=PATH",
		"schema --catalog bad.yaml":              "bad.yaml",
		"token":                                  "expected a command",
		"token list":                             "no data directory",
	} {
		p := s.command(line).exits(2)
		Contains(t, p.stderr.String(), want)
		Lacks(t, p.stderr.String(), "s3cret")
		Equal(t, "stdout of "+line, p.stdout.String(), "")
	}
	Contains(t, s.start(t, s.program, "reindex", "").exits(2).stderr.String(), "empty string")
	Contains(t, s.command("run --check").exits(0).stdout.String(), "valid")
	Contains(t, s.command("version").exits(0).stdout.String(), "slogtrail ")
	Equal(t, "files made by all that", len(Must(os.ReadDir(s.dir))), 1)
}

func TestABusyPortOrDirectoryIsOneLine(t *testing.T) {
	t.Parallel()
	first := newSite(t, "", "").up()
	for flag, want := range map[string]string{
		"--data=" + first.path("slogtrail-data"): "is locked", "--http=" + first.http: "choose another address with --http",
		"--nats-listen=" + first.flags[1]: "choose another address with --nats-listen",
	} {
		said := newSite(t, "", "").begin(flag).exits(1).stderr.String()
		Contains(t, said, want)
		if len(Lines(said)) != 1 {
			t.Errorf("more than one line:\n%s", said)
		}
	}
	first.signal(syscall.SIGINT)
	first.exits(0)
}

func TestCredentialsOfAnExternalServer(t *testing.T) {
	t.Parallel()
	cert, user := NewCert(t), Must(nkeys.CreateUser())
	seed := filepath.Join(t.TempDir(), "user.nk")
	Check(t, os.WriteFile(seed, Must(user.Seed()), 0o600))
	operator, creds := decentralizedAuth(t)
	for name, c := range map[string]struct {
		server string
		env    []string
	}{
		"token":    {"authorization {token: s3cret}", []string{"NATS_TOKEN=s3cret"}},
		"password": {"authorization {user: u, password: s3cret}", []string{"NATS_USER=u", "NATS_PASSWORD=s3cret"}},
		"nkey":     {fmt.Sprintf("authorization {users: [{nkey: %s}]}", Must(user.PublicKey())), []string{"NATS_NKEY=" + seed}},
		"creds":    {operator, []string{"NATS_CREDS=" + creds}},
		"client certificate": {
			fmt.Sprintf("tls {cert_file: %[1]q, key_file: %[2]q, ca_file: %[1]q, verify: true}", cert.File, cert.KeyFile),
			[]string{"NATS_CA=" + cert.File, "NATS_CERT=" + cert.File, "NATS_KEY=" + cert.KeyFile},
		},
	} {
		t.Run(name, func(t *testing.T) {
			b := newBroker(t, binary("nats-server"), "jetstream {store_dir: store}\n"+c.server).up()
			refused := newSite(t, "nats://x:wrong-s3cret@"+b.address, "").begin().exits(1).stderr.String()
			Contains(t, refused, b.address)
			Lacks(t, refused, "s3cret")
			s := newSite(t, b.url, "")
			s.flags, s.env = nil, append([]string{"NATS_URL=" + b.url}, c.env...)
			s.up().command("status").exits(0)
		})
	}
}

const serviceLog = `{"level":30,"time":1767323045000,"pid":7,"hostname":"web-1","msg":"listening"}
{"level":30,"time":1767323046000,"pid":7,"hostname":"web-1","audit":true,"action":"auth.login","outcome":"success","requestId":"r-1","workspaceId":"red","user":"c-1","impersonator":"staff-9"}
a line that is not JSON
{"level":40,"time":1767323047000,"pid":7,"hostname":"web-2","audit":true,"action":"auth.reject","requestId":"r-1","details":{"token":"s3cret"}}
`

func TestIngestThenLookAround(t *testing.T) {
	t.Parallel()
	s := newSite(t, "", "")
	s.write("app.log", serviceLog)
	waiting := s.command("ingest --spool spool --wait 100ms app.log --nats " + s.natsURL()).exits(1)
	Contains(t, waiting.stderr.String(), "2 events are not stored yet")
	s.up()
	tail := s.command("tail --since 1h --outcome deny --service ingest")
	Contains(t, s.command("ingest --spool spool").exits(0).stderr.String(), "published 2", "--all")
	tail.stdout.Await(t, "auth.reject")
	tail.stop()
	Equal(t, "tail", Pluck(tail.lines(), "[time,replicaId,violations.0.field]"), []string{`["2026-01-02T03:04:07.000000000Z","web-2","details.token"]`})

	s.caughtUp()
	for _, source := range []string{"", " --archive slogtrail-data/archive"} {
		Equal(t, "query", Pluck(s.command("query --service ingest --until 2026-01-03"+source).exits(0).lines(), "action"), []string{"auth.reject", "auth.login"})
		Equal(t, "trace", Pluck(s.command("trace r-1"+source).exits(0).lines(), "replicaId"), []string{"web-1", "web-2"})
		Contains(t, s.command("query --requestId r-1 --limit 1 -o csv"+source).exits(0).stderr.String(), "more events match")
		Contains(t, s.command("trace r-1 -o table"+source).exits(0).stdout.String(), "c-1 (impersonated by staff-9)")
		Contains(t, s.command("trace r-1 -o csv"+source).exits(0).stdout.String(), ",subject.impersonator.label\n", ",,staff-9,\n")
		Contains(t, s.command("trace unknown"+source).exits(1).stderr.String(), "no event with that request id")
	}

	s.write("red.token", s.command("token create --workspace red --name support").exits(0).stdout.String())
	Equal(t, "a limited token's view", Pluck(s.command("query --token-file red.token --service ingest").exits(0).lines(), "action"), []string{"auth.login"})
	Contains(t, s.command("token list").exits(0).stdout.String(), "support", "red")
	s.command("token revoke support").exits(0)
	Contains(t, s.command("query --token-file red.token").exits(1).stderr.String(), "refuses the token")
	s.stop()
	Equal(t, "who read the trail", distinct(Pluck(Where(s.archived(), "action", "audit.read"), "subject.label")), []string{"admin.token", "support"})
	Equal(t, "rejections", len(Where(Where(s.archived(), "service", "slogtrail"), "action", "auth.reject")), 1)
}

func TestIngestInAPipe(t *testing.T) {
	t.Parallel()
	s := newSite(t, "", "").up()
	r, w := io.Pipe()
	defer w.Close()
	s.stdin = r
	p := s.command("ingest --passthrough --service web")
	Must(io.WriteString(w, serviceLog))
	s.awaitArchived("auth.reject", 1) // while the pipe is still open
	Must(io.WriteString(w, `{"audit":true,"acti`+"\n"))
	w.Close()
	Contains(t, p.exits(1).stderr.String(), "stdin:5: refused", "read 5, published 2, skipped 2, with violations 1, refused 1")
	Equal(t, "passed through", p.lines(), []string{Lines(serviceLog)[0], Lines(serviceLog)[2]})
}

func TestAnotherLanguageSharesACatalog(t *testing.T) {
	t.Parallel()
	type refund struct {
		Cents int64 `json:"cents"`
	}
	s, catalog := newSite(t, "", ""), Must(schema.NewCatalog(schema.Define[refund]("invoice.refund", "")))
	s.write("catalog.json", string(catalog.JSONSchema()))
	s.write("app.log", `{"audit":true,"action":"invoice.refund","outcome":"ok","cents":9007199254740993}`)
	Equal(t, "details", Pluck(s.command("ingest --dry-run --catalog catalog.json app.log").exits(0).lines(), "details"), []string{`{"cents":9007199254740993}`})
	Equal(t, "reference", s.command("schema --markdown --catalog catalog.json").exits(0).stdout.String(), string(catalog.Markdown()))
}

func TestOperatingAFailingSink(t *testing.T) {
	t.Parallel()
	h := newHook(t)
	s := newSite(t, "", allSinks(h))
	Contains(t, s.command("run --check --probe").exits(0).stdout.String(), "hook: 200 OK")
	h.answer(func(string) int { return http.StatusUnauthorized })
	Contains(t, s.command("run --check --probe").exits(1).stdout.String(), "401 Unauthorized: not today")

	produce(t, s.up().natsURL(), "-n 3").exits(0)
	s.awaitArchived(issued, 3)
	s.awaitPage("/metrics", `slogtrail_sink_stuck{sink="hook"} 1`)
	s.awaitPage("/readyz", "ok")
	Eventually(t, "status sees it too", func() bool { return s.command("status").wait() == 1 })
	status := gjson.Get(s.command("status --json").exits(1).stdout.String(), `sinks.#(name=="hook")`)
	Equal(t, "status", status.Get("[backlog,stuck]").Raw, "[4,true]")
	Contains(t, status.Get("error").Str, "check the sink's credentials")

	h.answer(func(body string) int { return map[bool]int{true: 400, false: 200}[strings.Contains(body, "p-1")] })
	s.caughtUp()
	Contains(t, s.command("deadletter list").exits(0).stdout.String(), "hook", issued, "400 Bad Request: not today")
	s.command("deadletter retry").exits(1)
	h.answer(nil)
	s.command("deadletter retry --sink hook").exits(0)
	Equal(t, "dead letters", s.command("deadletter list --json").exits(0).lines(), nil)
	s.command("replay --sink hook --since 1h").exits(0)
	Equal(t, "received", labels(h.got()), strings.Fields("p-0 p-2 p-1 p-0 p-1 p-2"))
	Contains(t, s.command("replay --sink archive --since 1h").exits(2).stderr.String(), "is an archive")
	Equal(t, "archived", len(labels(s.archived())), 3)

	// The documented alerts may use only metrics that exist.
	_, metrics := fetch("http://" + s.http + "/metrics")
	for _, name := range regexp.MustCompile(`\b(slogtrail|slogaudit)_\w+`).FindAllString(string(Must(os.ReadFile("../docs/alerts.yml"))), -1) {
		Contains(t, metrics, "# TYPE "+name+" ")
	}
}

func TestWebhooksHonourTheProxyVariables(t *testing.T) {
	t.Parallel()
	proxy := newHook(t)
	s := newSite(t, "", "sinks: [{name: hook, type: webhook, url: 'http://siem.invalid/in', token: s3cret}]")
	s.env = append(s.env, "HTTP_PROXY="+proxy.url, "NO_PROXY=", "no_proxy=")
	Contains(t, s.command("run --check --probe").exits(0).stderr.String(), "unencrypted")
	Equal(t, "through the proxy", Pluck(proxy.got(), "action"), slices.Repeat([]string{"slogtrail.probe"}, 3))
}

func TestKeepingTheArchive(t *testing.T) {
	t.Parallel()
	s := newSite(t, "", allSinks(newHook(t))).up()
	produce(t, s.natsURL(), "-n 2000").exits(0)
	s.caughtUp()
	Contains(t, s.command("prune --dry-run").exits(0).stdout.String(), "would remove 0 files", "would remove 0 events")
	Contains(t, s.command("prune --before 0s --dry-run").exits(0).stdout.String(), "_001.jsonl", "would remove 2001 events")
	Contains(t, s.command("key rotate").exits(1).stderr.String(), "stop the shipper")

	s.command("prune --before 0s --sink index").exits(0)
	Equal(t, "indexed after pruning", labels(s.indexed()), nil)
	Equal(t, "on record", Pluck(s.awaitArchived("audit.prune", 1), "details.sink"), []string{"index"})
	s.caughtUp()
	s.command("reindex").exits(0)
	Equal(t, "indexed after rebuilding", labels(s.indexed()), labels(s.archived()))
	s.command("prune --before 0s --sink archive").exits(0)
	Eventually(t, "the prune is on record", func() bool { return len(Where(s.archived(), "details.sink", "archive")) > 0 })
	s.stop()

	s.command("key rotate").exits(0)
	s.command("prune --before 0s --sink archive").exits(0) // with no shipper, its event waits for the next
	s.up().awaitArchived("audit.prune", 1)
	Equal(t, "labels", labels(s.archived()), nil)
	Contains(t, s.command(verifyArchive).exits(0).stdout.String(), "pruned on record")
	Contains(t, s.command("verify slogtrail-data/archive").exits(0).stdout.String(), "consistency only")
	s.stop()
	Check(t, os.Remove(s.path("slogtrail-data/archive.key")))
	Contains(t, s.begin().exits(1).stderr.String(), "key rotate --lost")
}

func TestNoAuthIsRecordedAndTLSIsServed(t *testing.T) {
	t.Parallel()
	s := newSite(t, "", "").up("--no-auth")
	s.awaitPage("/v1/events?action=server.*", `"bindAddress":"`+s.http+`"`)

	cert := NewCert(t)
	secure := newSite(t, "", fmt.Sprintf("http: {tls: {cert: %q, key: %q}}", cert.File, cert.KeyFile)).begin()
	secure.stderr.Await(t, "https://"+secure.http)
	secure.command("query").exits(0)
	status, _ := fetch("http://" + secure.http + "/healthz")
	Equal(t, "plain HTTP", status, http.StatusBadRequest)
}

// decentralizedAuth returns the configuration of a server in operator mode, and a credentials file for it.
func decentralizedAuth(t *testing.T) (config, creds string) {
	operator, user := Must(nkeys.CreateOperator()), Must(nkeys.CreateUser())
	account, system := Must(nkeys.CreateAccount()), Must(nkeys.CreateAccount())
	claims := jwt.NewAccountClaims(Must(account.PublicKey()))
	claims.Limits.DiskStorage = -1
	config = fmt.Sprintf("operator: %q\nsystem_account: %s\nresolver: MEMORY\nresolver_preload: {%[2]s: %q, %s: %q}",
		Must(jwt.NewOperatorClaims(Must(operator.PublicKey())).Encode(operator)),
		Must(system.PublicKey()), Must(jwt.NewAccountClaims(Must(system.PublicKey())).Encode(operator)), claims.Subject, Must(claims.Encode(operator)))
	creds = filepath.Join(t.TempDir(), "shipper.creds")
	Check(t, os.WriteFile(creds, Must(jwt.FormatUserConfig(Must(jwt.NewUserClaims(Must(user.PublicKey())).Encode(account)), Must(user.Seed()))), 0o600))
	return config, creds
}
