package e2e

import (
	"fmt"
	"net/http"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/tidwall/gjson"

	. "github.com/slogtrail/slogtrail/internal/testkit"
	"github.com/slogtrail/slogtrail/internal/testkit/s3test"
)

// topology is the set-up of deploy/kubernetes as processes, each with the files and variables of its pod.
type topology struct {
	*manifests
	store    *s3test.Bucket
	postgres *PostgresServer
	members  [3]member
	shippers [2]*site

	spool string
	app   *process
	apps  int
	told  []string // by the applications that have ended
}

// member is one server of the NATS cluster.
type member struct {
	*process
	root, client, route, monitor string
}

func newTopology(t *testing.T) *topology {
	c := &topology{manifests: loadManifests(t), store: s3test.New(t).NewBucket("audit", true), postgres: NewPostgres(t).Start(), spool: t.TempDir()}
	c.setSecret("slogtrail", "postgres-url", c.postgres.NewDatabase())
	for _, secret := range []string{"shipper-aws", "auditor-aws"} {
		c.setSecret(secret, "AWS_ACCESS_KEY_ID", s3test.AccessKey)
		c.setSecret(secret, "AWS_SECRET_ACCESS_KEY", s3test.SecretKey)
		c.setSecret(secret, "AWS_REGION", "us-east-1")
		c.secrets[secret]["AWS_ENDPOINT_URL"] = c.store.Server.URL
	}
	var clients, logins []string
	for i := range c.members {
		m := member{root: t.TempDir(), client: FreeAddr(t), route: FreeAddr(t), monitor: FreeAddr(t)}
		c.members[i] = m
		c.local = append(c.local, fmt.Sprintf("nats-%d.nats-members:6222", i), m.route)
		clients = append(clients, "nats://"+m.client)
		logins = append(logins, "nats://api:"+c.secret("nats", "api-password")+"@"+m.client)
	}
	// A list of servers stands in for the Service. Nobody waits a minute for a batch.
	c.local = append(c.local, "nats://nats:4222", strings.Join(clients, ","), "nats://api:"+c.secret("nats", "api-password")+"@nats:4222", strings.Join(logins, ","),
		"type: bucket", "type: bucket\n    batch: {wait: 500ms}")
	for i := range c.members {
		c.startMember(i)
	}
	for i := range c.shippers {
		c.startShipper(i)
		c.shippers[i].awaitPage("/readyz", "ok")
	}
	c.startApp()
	return c
}

func (c *topology) startMember(i int) {
	m := &c.members[i]
	p := c.newPod("StatefulSet/nats", fmt.Sprint("nats-", i), m.root, "0.0.0.0:4222", m.client, "0.0.0.0:6222", m.route, "0.0.0.0:8222", m.monitor)
	m.process = p.start(c.t, binary("nats-server"), p.args...)
}

func (c *topology) awaitMember(i int) {
	for _, probe := range c.objects["StatefulSet/nats"].Get("spec.template.spec.containers.0.[readinessProbe,livenessProbe].#.httpGet.path").Array() {
		Eventually(c.t, "the member passes "+probe.Str, func() bool {
			status, _ := fetch("http://" + c.members[i].monitor + probe.Str)
			return status == http.StatusOK
		})
	}
}

// startShipper gives it a new pod, and so an empty disk.
func (c *topology) startShipper(i int) {
	s := newSite(c.t, "", "")
	p := c.newPod("Deployment/slogtrail", "slogtrail", s.dir, "0.0.0.0:8422", s.http)
	s.launch = p.launch
	s.process = s.start(c.t, s.program, p.args...)
	s.awaitPage(p.container.Get("readinessProbe.httpGet.path").Str, "ok")
	c.shippers[i] = s
}

func (c *topology) startApp() {
	p := c.newPod("StatefulSet/api", "api-0", c.spool)
	c.apps++
	c.app = p.start(c.t, binary("producer"), "-spool", p.variable("AUDIT_SPOOL"), "-rate", "100", "-name", fmt.Sprint("api", c.apps))
}

// holder returns the shipper that has the bucket.
func (c *topology) holder() (holder int) {
	Eventually(c.t, "a shipper has the bucket", func() bool {
		holder = slices.IndexFunc(c.shippers[:], func(s *site) bool {
			_, metrics := fetch("http://" + s.http + "/metrics")
			return strings.Contains(metrics, `slogtrail_sink_attached{sink="cold"} 1`)
		})
		return holder >= 0
	})
	return holder
}

// awaitNewEvent waits until an event that is logged from now on is in the bucket, and both shippers find it for the token.
func (c *topology) awaitNewEvent(token string) {
	c.t.Helper()
	label := fmt.Sprintf("api%d-%d", c.apps, len(c.app.lines())+1)
	Eventually(c.t, "the bucket has "+label, func() bool { return slices.Contains(labels(c.store.Events()), label) })
	for _, s := range c.shippers {
		Eventually(c.t, "a search finds "+label, func() bool {
			_, body := fetch("http://"+s.http+"/v1/events?word="+label, "Authorization", "Bearer "+token)
			return gjson.Get(body, "count").Int() > 0
		})
	}
}

// awaitFailing waits until a shipper says that it cannot deliver to the sink.
func (c *topology) awaitFailing(sink string) {
	Eventually(c.t, sink+" fails", func() bool {
		_, metrics := fetch("http://" + c.shippers[0].http + "/metrics")
		return strings.Contains(metrics, `slogtrail_sink_ok{sink="`+sink+`"} 0`)
	})
}

func TestInteropTheKubernetesTopologyOutlivesEachOfItsParts(t *testing.T) {
	t.Parallel()
	c := newTopology(t)
	token := strings.TrimSpace(c.shippers[0].command("token create --admin --name auditor").exits(0).stdout.String())
	c.awaitNewEvent(token)

	for range c.shippers {
		i := c.holder()
		c.shippers[i].kill()
		Check(t, os.RemoveAll(c.shippers[i].dir))
		c.startShipper(i)
		c.awaitNewEvent(token)
	}
	for i := range c.members {
		c.members[i].kill()
		c.awaitNewEvent(token)
		c.startMember(i)
		c.awaitMember(i)
	}
	c.store.Kill()
	c.awaitFailing("cold")
	c.store.Start()
	c.awaitNewEvent(token)

	c.postgres.Stop()
	c.awaitFailing("index")
	Equal(t, "a token while the database is down", c.shippers[1].asks(token), http.StatusServiceUnavailable)
	c.postgres.Start()
	c.awaitNewEvent(token)

	c.app.kill()
	c.told = c.app.lines()
	c.startApp()
	c.awaitNewEvent(c.secret("slogtrail", "admin.token"))
	c.app.stop()
	c.told = append(c.told, c.app.lines()...)

	Contains(t, c.shippers[1].command("token list").exits(0).stdout.String(), "auditor", "admin.token")
	c.shippers[1].command("token revoke auditor").exits(0)
	for _, s := range c.shippers {
		Equal(t, "a revoked token", s.asks(token), http.StatusUnauthorized)
		s.caughtUp()
		wantOnce(t, "the index", labels(s.indexed()), c.told)
		Eventually(t, "status is fine", func() bool { return s.command("status").wait() == 0 })
	}
	events := c.store.Events()
	wantOnce(t, "the bucket", labels(events), c.told)
	Equal(t, "gaps and faults", append(Where(events, "action", "audit.gap"), Where(events, "action", "audit.integrity")...), nil)
	auditor := c.newPod("CronJob/verify", "verify", t.TempDir())
	Contains(t, auditor.start(t, binary("slogtrail"), auditor.args...).exits(0).stdout.String(), "intact")
}
