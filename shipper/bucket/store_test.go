package bucket

import (
	"encoding/json"
	"fmt"
	"net/http"
	"os"
	"slices"
	"testing"
	"time"

	"github.com/minio/minio-go/v7"

	. "github.com/slogtrail/slogtrail/internal/testkit"
	"github.com/slogtrail/slogtrail/internal/testkit/s3test"
)

func TestInteropEachFaultOfTheStoreIsNamedAndLosesNothing(t *testing.T) {
	t.Parallel()
	withOptions := func(change func(*Options)) func(*fixture) { return func(f *fixture) { change(&f.opts) } }
	withFault := func(fault s3test.Fault) func(*fixture) { return func(f *fixture) { f.proxy.Set(fault) } }
	for name, c := range map[string]struct {
		spoil func(*fixture)
		want  string
	}{
		"an unknown key":     {withOptions(func(o *Options) { o.Access.AccessKeyID = "nobody" }), "refuses the credentials from the sink's keys (InvalidAccessKeyId"},
		"a wrong secret":     {withOptions(func(o *Options) { o.Access.SecretAccessKey = "wrong-s3cret" }), "refuses the credentials from the sink's keys (SignatureDoesNotMatch"},
		"no credentials":     {withOptions(func(o *Options) { o.Access.AccessKeyID, o.Access.SecretAccessKey = "", "" }), "set AWS_ACCESS_KEY_ID"},
		"a wrong region":     {withOptions(func(o *Options) { o.Access.Region = "eu-west-1" }), "set AWS_REGION or region to us-east-1"},
		"a missing bucket":   {withOptions(func(o *Options) { o.URL = "s3://other/trail" }), "the bucket other does not exist"},
		"no locking":         {withOptions(func(o *Options) { o.Lock = aYear }), "does not have Object Lock enabled"},
		"ignored conditions": {withFault(s3test.IgnoreConditions), "ignores conditional writes"},
		"throttling":         {withFault(s3test.Always(http.StatusServiceUnavailable, "SlowDown")), "is throttling"},
		"too many requests":  {withFault(s3test.Always(http.StatusTooManyRequests, "Busy")), "is throttling"},
		"a failing server":   {withFault(s3test.Always(http.StatusBadGateway, "Oops")), "is unavailable"},
		"an outage":          {func(f *fixture) { f.opts.Access.Endpoint = "http://" + FreeAddr(f.t) }, "cannot be reached"},
		"no rights": {func(f *fixture) {
			f.store.AddUser("idle")
			f.opts.Access.AccessKeyID, f.opts.Access.SecretAccessKey = "idle", "idle-s3cret"
		}, "this needs s3:ListBucketVersions"},
		"a web server": {withFault(func(w http.ResponseWriter, _ *http.Request, _ http.Handler) { fmt.Fprint(w, "welcome") }), "does not answer as S3 does"},
	} {
		for _, earlier := range []int{0, 1} {
			t.Run(fmt.Sprint(name, " ", earlier), func(t *testing.T) {
				t.Parallel()
				f := newFixture(t, plain, Options{}).days(earlier)
				sound, before := f.opts, f.store.Events()
				c.spoil(f)
				f.restart()
				f.publish(f.fresh(3)...)
				_, probeErr := Probe(ctx, f.opts)
				for _, err := range []error{probeErr, f.ship(3)} {
					Fails(t, err, c.want)
					Lacks(t, fmt.Sprint(err), "s3cret")
				}
				Equal(t, "events meanwhile", f.store.Events(), before)

				f.proxy.Set(nil)
				f.opts = sound
				f.restart()
				Check(t, f.ship(3))
				f.wantWhole(f.published())
			})
		}
	}
}

func TestInteropAProbeAddsNothingToTheArchive(t *testing.T) {
	t.Parallel()
	f := newFixture(t, withLocking, Options{})
	Contains(t, Must(Probe(ctx, f.opts)), "s3://audit/trail at http://127.0.0.1", "yet to be created", "conditional writes work", "are not locked")
	Equal(t, "what is left", f.store.Versions(""), nil)
	_, err := os.Stat(f.opts.KeyFile)
	Equal(t, "there is no key yet", os.IsNotExist(err), true)

	f.days(1).opts.Lock = aYear
	for range 2 {
		Contains(t, Must(Probe(ctx, f.opts)), "has 2 seal records", "objects are locked")
	}
	f.wantWhole(f.published())
	_, left := f.store.Lock(probeFile)
	Equal(t, "the probe's lock is short", left <= time.Minute, true)
}

// The server takes the headers but does not encrypt, so this shows only what is asked of a store.
func TestInteropEveryObjectAsksForEncryption(t *testing.T) {
	t.Parallel()
	for want, o := range map[string]Options{"AES256 ": {SSE: "AES256"}, "aws:kms ": {SSE: "aws:kms"}, "aws:kms alias/audit": {KMSKeyID: "alias/audit"}} {
		f := newFixture(t, plain, o).days(1)
		Contains(t, Must(Probe(ctx, f.opts)), "does not confirm that it encrypts")
		var asked []string
		for _, r := range f.proxy.TakeRequests() {
			if r.Method == http.MethodPut {
				asked = append(asked, r.Header.Get("X-Amz-Server-Side-Encryption")+" "+r.Header.Get("X-Amz-Server-Side-Encryption-Aws-Kms-Key-Id"))
			}
		}
		Equal(t, "what writes ask for", slices.Compact(asked), []string{want})
	}
}

// grant makes the manual's policies those of the bucket, for users named as their files.
func (f *fixture) grant(without string, users ...string) {
	type statement struct {
		Sid, Effect, Resource string
		Principal, Action     []string
	}
	var all, own struct {
		Version   string
		Statement []statement
	}
	for _, user := range users {
		own.Statement = nil
		Check(f.t, json.Unmarshal(Must(os.ReadFile("../../docs/bucket-"+user+".json")), &own))
		for _, s := range own.Statement {
			if s.Sid != without {
				all.Statement = append(all.Statement, statement{user + s.Sid, s.Effect, s.Resource, []string{user}, s.Action})
			}
		}
	}
	all.Version = own.Version
	Check(f.t, f.store.Client.SetBucketPolicy(ctx, "audit", string(Must(json.Marshal(all)))))
}

func (f *fixture) become(user string) {
	f.opts.Access.AccessKeyID, f.opts.Access.SecretAccessKey = user, user+"-s3cret"
	f.restart()
}

func TestInteropTheManualsPoliciesAreEnough(t *testing.T) {
	t.Parallel()
	f := newFixture(t, withLocking, Options{Lock: Lock{Mode: Compliance, For: time.Second}})
	f.store.AddUser("shipper")
	f.store.AddUser("auditor")
	f.grant("Retention", "shipper", "auditor")
	f.become("shipper")
	f.days(2)
	f.store.Delete(stem(2, 1) + sealSuffix)
	f.restart()
	f.add(f.published()[0], f.fresh(1)[0])

	f.grant("", "shipper", "auditor")
	Lacks(t, Must(Probe(ctx, f.opts)), "warning")
	Eventually(t, "the first day is pruned", func() bool { return Must(Prune(ctx, f.opts, dayOne.Add(time.Hour))).Kept == "" })
	shipper := f.store.ClientOf("shipper", "shipper-s3cret")
	Fails(t, shipper.RemoveObject(ctx, "audit", "trail/"+stem(2, 0)+dataSuffix, minio.RemoveObjectOptions{}), "Access Denied")

	f.become("auditor")
	wantFindings(t, f.verify(), false, "pruned", "hidden "+stem(2, 1)+sealSuffix)
	f.publish(f.fresh(1)...)
	Fails(t, f.ship(1), "access is denied")
}

func TestInteropTLSAndARegionThatIsFoundOut(t *testing.T) {
	t.Parallel()
	cert := NewCert(t)
	server := s3test.New(t, "--cert", cert.File, "--key", cert.KeyFile, "--region", "eu-central-1")
	o := Options{URL: "s3://audit", KeyFile: t.TempDir() + "/archive.key"}
	o.Access = Access{Endpoint: server.Addr, AccessKeyID: s3test.AccessKey, SecretAccessKey: s3test.SecretKey}
	_, err := Probe(ctx, o)
	Fails(t, err, "is not trusted", "tls.ca")
	o.Access.TLS = cert.Config
	_, err = Probe(ctx, o)
	Fails(t, err, "the bucket audit does not exist at https://")
}

func TestOptionsAreChecked(t *testing.T) {
	for want, change := range map[string]func(*Options){
		"s3://bucket/prefix": func(o *Options) { o.URL = "/var/log/audit" },
		"KeyFile":            func(o *Options) { o.KeyFile = "" },
		"a lock needs":       func(o *Options) { o.Lock.Mode = Compliance },
		"only the latter":    func(o *Options) { o.SSE, o.KMSKeyID = "AES256", "k" },
		"an endpoint":        func(o *Options) { o.Access.Endpoint = "http://127.0.0.1:1/audit" },
	} {
		o := Options{URL: "s3://audit", KeyFile: "archive.key", Access: Access{Endpoint: "http://127.0.0.1:1"}}
		change(&o)
		_, err := Open(o)
		Fails(t, err, want)
	}
}
