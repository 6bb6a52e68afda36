package e2e

import (
	"context"
	"fmt"
	"log/slog"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"

	"github.com/nats-io/nats.go"
	"github.com/tidwall/gjson"

	. "github.com/slogtrail/slogtrail/internal/testkit"
	"github.com/slogtrail/slogtrail/schema/actions"
	"github.com/slogtrail/slogtrail/slogaudit"
)

// mainJob takes slog records through the stream to every kind of sink.
func mainJob(t *testing.T, url, settings string, publisher, subscriber []nats.Option) *site {
	h := newHook(t)
	s := newSite(t, url, settings+strings.Replace(allSinks(h), "[", "[{name: console, type: stdout}, ", 1)).up()
	var denials *nats.Subscription
	if subscriber != nil {
		nc := Connect(t, s.natsURL(), subscriber...).Conn()
		denials = Must(nc.SubscribeSync("audit.*.denied.>"))
		Check(t, nc.Flush())
	}

	handler := Must(slogaudit.New(slogaudit.Options{URL: s.natsURL(), NATSOptions: publisher, Service: "billing", SpoolDir: t.TempDir(), OnError: func(error) {}}))
	log := slog.New(handler)
	log.Info("ordinary")
	log.Info("denied", "audit", true, "action", "auth.api_denied", slog.Group("details", "requiredScope", "write", "token", "s3cret"))
	var want []string
	for i := range 2000 {
		want = append(want, fmt.Sprint("k-", i))
		log.Info("key issued", actions.APIKeyCreate.Success(actions.APIKeyCreateDetails{KeyID: want[i]}))
	}
	closing, cancel := context.WithTimeout(ctx, Patience)
	defer cancel()
	Check(t, handler.Close(closing))
	s.caughtUp()
	indexed := Where(s.indexed(), "service", "billing")
	s.stop()

	events := Where(s.archived(), "service", "billing")
	Equal(t, "labels", labels(events), want)
	Equal(t, "webhook", Where(h.got(), "service", "billing"), events)
	Equal(t, "stdout", Where(s.lines(), "service", "billing"), events)
	Equal(t, "index", len(indexed), len(events))
	Equal(t, "the final checkpoint at each sink", []int{len(Where(h.got(), "action", "audit.checkpoint")), len(Where(s.lines(), "action", "audit.checkpoint"))}, []int{1, 1})
	Lacks(t, s.stdout.String()+s.stderr.String(), "s3cret", "level=ERROR")
	if denials != nil {
		Equal(t, "what a plain subscriber gets", string(Must(denials.NextMsg(Patience)).Data), events[0])
	}
	s.write("checkpoint.json", Where(h.got(), "action", "audit.checkpoint")[0])
	Contains(t, s.command(verifyArchive+" --checkpoint checkpoint.json").exits(0).stdout.String(), "intact", "contains 1 given checkpoint")
	return s
}

func TestMainJobWithTheEmbeddedServer(t *testing.T) {
	t.Parallel()
	s := mainJob(t, "", "", nil, []nats.Option{})
	Equal(t, "the start without authentication", Pluck(Where(s.archived(), "action", "server.start_no_auth"), "details.bindAddress"), s.flags[1:])
	for name, mode := range map[string]os.FileMode{"": 0o700, "archive.key": 0o600, "admin.token": 0o600} {
		Equal(t, "mode of "+name, Must(os.Stat(s.path("slogtrail-data", name))).Mode().Perm(), mode)
	}
}

func TestMainJobWithAnEmbeddedServerThatAsksForAToken(t *testing.T) {
	t.Parallel()
	login := []nats.Option{nats.Token("s3cret")}
	s := mainJob(t, "", "nats: {token: s3cret}\n", login, login)
	Equal(t, "starts without authentication", Where(s.archived(), "action", "server.start_no_auth"), nil)
	_, err := nats.Connect(s.up().natsURL())
	Fails(t, err, "Authorization Violation")
}

func TestInteropMainJobWithNATS210(t *testing.T) {
	t.Parallel()
	mainJob(t, newBroker(t, oldNATS(t), "jetstream {store_dir: store}").up().url, "", nil, []nats.Option{})
}

// documentedBroker has the manual's configuration. Each user's password is its name and "-s3cret".
func documentedBroker(t *testing.T, cert Cert) *broker {
	local := strings.NewReplacer("cert.pem", `"`+cert.File+`"`, "key.pem", `"`+cert.KeyFile+`"`, "/var/lib/nats", "store")
	b := newBroker(t, binary("nats-server"), local.Replace(string(Must(os.ReadFile("../docs/nats-server.conf")))))
	for _, user := range []string{"billing", "shipper", "reader", "operator"} {
		b.env = append(b.env, strings.ToUpper(user)+"_PASSWORD="+user+"-s3cret")
	}
	return b
}

func TestMainJobWithTLSAndLeastPrivilege(t *testing.T) {
	t.Parallel()
	cert := NewCert(t)
	b := documentedBroker(t, cert)
	billing := []nats.Option{nats.RootCAs(cert.File), nats.UserInfo("billing", "billing-s3cret")}
	s := mainJob(t, b.up().url, fmt.Sprintf("nats: {user: shipper, password: shipper-s3cret, tls: {ca: %q}}\n", cert.File), billing, nil)
	for _, command := range []string{"status", "deadletter list", "replay --sink hook --since 1h"} {
		s.command(command + " --nats " + b.url).exits(0)
	}

	var refusals Log
	hear := nats.ErrorHandler(func(_ *nats.Conn, _ *nats.Subscription, err error) { refusals.Report(err) })
	publisher := Connect(t, b.url, append(billing, hear)...).Conn()
	for _, subject := range []string{"audit.>", "_INBOX.>"} {
		Must(publisher.SubscribeSync(subject))
		refusals.Await(t, fmt.Sprintf("Subscription to %q", subject))
	}
	shipper := Connect(t, b.url, nats.RootCAs(cert.File), nats.UserInfo("shipper", "shipper-s3cret"), hear).Conn()
	tampering := []string{"audit.other.success.a.b", "$JS.API.STREAM.PURGE.AUDIT", "$JS.API.STREAM.DELETE.AUDIT", "$JS.API.STREAM.UPDATE.AUDIT", "$JS.API.STREAM.MSG.DELETE.AUDIT"}
	for nc, subjects := range map[*nats.Conn][]string{shipper: tampering, publisher: append(tampering, "$JS.API.STREAM.MSG.GET.AUDIT", "$JS.API.CONSUMER.CREATE.AUDIT.x")} {
		for _, subject := range subjects {
			before := refusals.Count(fmt.Sprintf("Publish to %q", subject))
			Check(t, nc.Publish(subject, nil))
			Eventually(t, subject+" is refused", func() bool { return refusals.Count(fmt.Sprintf("Publish to %q", subject)) > before })
		}
	}
}

func TestTheHandlerLinksNoServerDriverOrPrometheus(t *testing.T) {
	t.Parallel()
	packages := launch{}.start(t, "go", "list", "-deps", "../slogaudit", "../slogaudit/audithttp", "../schema/actions").exits(0).stdout.String()
	Contains(t, packages, "github.com/nats-io/nats.go\n")
	Lacks(t, packages, "nats-server", "sqlite", "pgx", "prometheus", "minio-go", "slogtrail/shipper")
}

func TestTheDemo(t *testing.T) {
	t.Parallel()
	data := filepath.Join(t.TempDir(), "data")
	demo := launch{}.start(t, binary("tour"), "-bin", binaries, "-data", data, "-http", FreeAddr(t))
	demo.stdout.Await(t, "Ctrl-C")
	demo.stdout.Await(t, "DELETE /keys/k-9 404")
	out := demo.stdout.String()
	Contains(t, out, "not_allowed=details.token", "denied   auth.reject", data+"/archive")

	link := regexp.MustCompile(`(http://\S+)/#token=(\S+)`).FindStringSubmatch(out)
	request := regexp.MustCompile(`trace (\S+)`).FindStringSubmatch(out)[1]
	Eventually(t, "the link's token finds one request on both replicas", func() bool {
		status, body := fetch(link[1]+"/v1/requests/"+request, "Authorization", "Bearer "+link[2])
		return status == http.StatusOK && gjson.Get(body, "replicas.#.replicaId").Raw == `["replica-1","replica-2"]`
	})
	Contains(t, launch{}.start(t, binary("slogtrail"), "trace", request, "--data", data, "-o", "table").exits(0).stdout.String(), "2 events on 2 replicas", "├──●")
	demo.signal(syscall.SIGINT)
	demo.exits(0)
	launch{}.start(t, binary("slogtrail"), "verify", data+"/archive", "--key", data+"/archive.pub").exits(0)
}
