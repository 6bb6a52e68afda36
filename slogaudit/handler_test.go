package slogaudit_test

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"log"
	"log/slog"
	"os"
	"sync"
	"testing"
	"testing/slogtest"
	"time"

	"github.com/nats-io/nats.go"
	slogmulti "github.com/samber/slog-multi"
	"go.uber.org/goleak"

	. "github.com/slogtrail/slogtrail/internal/testkit"
	"github.com/slogtrail/slogtrail/schema"
	"github.com/slogtrail/slogtrail/schema/actions"
	"github.com/slogtrail/slogtrail/slogaudit"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

var login = actions.AuthLogin.Success(actions.AuthLoginDetails{Scheme: "oidc"})

type fixture struct {
	*slogaudit.Handler
	t      *testing.T
	log    *slog.Logger
	errors *Log
	client *Client
}

// open returns a handler for a server of its own, or for o.URL.
func open(t *testing.T, o slogaudit.Options) *fixture {
	f := &fixture{t: t, errors: new(Log)}
	if o.URL == "" {
		o.URL = NewNATS(t).Start().URL
		f.client = Connect(t, o.URL).CreateAudit()
	}
	if o.OnError == nil {
		o.OnError = f.errors.Report
	}
	o.Service = "api"
	f.Handler = Must(slogaudit.New(o))
	f.log = slog.New(f.Handler)
	t.Cleanup(func() { _ = f.Close(within(t, 0)) })
	return f
}

func within(t *testing.T, d time.Duration) context.Context {
	ctx, cancel := context.WithTimeout(context.Background(), d)
	t.Cleanup(cancel)
	return ctx
}

func (f *fixture) events() []string {
	f.t.Helper()
	Check(f.t, f.Flush(within(f.t, Patience)))
	return f.client.Stored("AUDIT")
}

func nowhere(t *testing.T) string { return "nats://" + FreeAddr(t) }

func TestPassThroughKeepsTheHandlerContract(t *testing.T) {
	var out bytes.Buffer
	slogtest.Run(t, func(t *testing.T) slog.Handler {
		out.Reset()
		return open(t, slogaudit.Options{URL: nowhere(t), Next: slog.NewJSONHandler(&out, nil)}).Handler
	}, func(t *testing.T) (m map[string]any) {
		Check(t, json.Unmarshal(out.Bytes(), &m))
		return m
	})
}

func TestWithGroupsAndContext(t *testing.T) {
	f := open(t, slogaudit.Options{})
	ctx := slogaudit.WithWorkspace(slogaudit.WithRequestID(context.Background(), "r-1"), "w-1")
	ctx, cancel := context.WithCancel(slogaudit.WithSubject(ctx, schema.Subject{Type: "oidc", ID: "u-1", Scopes: []string{"read"}}))
	cancel()
	base := f.log.With("component", "auth", "audit", true).WithGroup("g").With("action", "auth.login")
	first, second := base.With("scheme", "one"), base.With("scheme", "two")
	first.InfoContext(ctx, "", "outcome", "ok")
	second.InfoContext(ctx, "", "outcome", "deny", "requestId", "r-2", "subject", "u-2", "tenant", "w-2")
	base.Info("not audited", "audit", false)

	Equal(t, "events", Pluck(f.events(), "[outcome,requestId,workspaceId,subject,details,violations]"), []string{
		`["success","r-1","w-1",{"type":"oidc","id":"u-1","scopes":["read"]},{"scheme":"one"}]`,
		`["denied","r-2","w-2",{"id":"u-2"},{"scheme":"two"}]`,
	})
}

func TestNextGetsAuditRecordsAsCleaned(t *testing.T) {
	var out Log
	f := open(t, slogaudit.Options{Next: slog.NewJSONHandler(&out, nil)})
	f.log.With("details", map[string]string{"pin": "s3cret"}).WithGroup("g").Info("password=s3cret", login, "token", "s3cret")
	f.log.WithGroup("g").Info("ordinary password=kept", "token", "kept")

	Lacks(t, out.String()+f.events()[0]+f.errors.String(), "s3cret")
	Equal(t, "ordinary log", Pluck(Lines(out.String()), "[msg,action,details,g]"), []string{
		`["password=[redacted]","auth.login",{"scheme":"oidc"}]`, `["ordinary password=kept",{"token":"kept"}]`,
	})
	Equal(t, "reports", Lines(f.errors.String()), []string{
		`slogaudit: auth.login: field "details.pin": not_allowed`, `slogaudit: auth.login: field "token": not_allowed`,
		`slogaudit: auth.login: field "msg": redacted`,
	})
	Equal(t, "stats", f.Stats(), slogaudit.Stats{Accepted: 1, Published: 1, Invalid: 1})
}

func TestNextCanHaveAuditRecordsAsLogged(t *testing.T) {
	var before, after Log
	withoutTime := &slog.HandlerOptions{AddSource: true, ReplaceAttr: func(_ []string, a slog.Attr) slog.Attr {
		if a.Key == slog.TimeKey {
			return slog.Attr{}
		}
		return a
	}}
	f := open(t, slogaudit.Options{Next: slog.NewJSONHandler(&after, withoutTime), NextAsLogged: true})
	for _, log := range []*slog.Logger{slog.New(slog.NewJSONHandler(&before, withoutTime)), f.log} {
		log.With("component", "auth").WithGroup("g").Info("signed in", login, "shoe", 44)
		log.Warn("moved", "audit", true, "event", "vm_moved", "result", "denied")
	}
	Equal(t, "ordinary log", after.String(), before.String())
	Contains(t, after.String(), `"shoe":44`)
	Equal(t, "events", Pluck(f.events(), "[action,outcome,details]"), []string{
		`["auth.login","success",{"scheme":"oidc"}]`, `["audit.unclassified","denied",{"claimedAction":"vm_moved"}]`,
	})
	Equal(t, "stats", f.Stats(), slogaudit.Stats{Accepted: 2, Published: 2, Invalid: 2, Unclassified: 1})
}

func TestTheOrdinaryLevelHidesNoAuditRecord(t *testing.T) {
	var out Log
	f := open(t, slogaudit.Options{Next: slog.NewJSONHandler(&out, &slog.HandlerOptions{Level: slog.LevelError})})
	f.log.Info("audited", login)
	f.log.Info("ordinary")
	f.log.Debug("below Level", login)
	Equal(t, "events", Pluck(f.events(), "msg"), []string{"audited"})
	Equal(t, "ordinary log", out.String(), "")
}

type exploding struct{ slog.Handler }

func (exploding) Handle(context.Context, slog.Record) error { panic("boom") }

func TestAnAuditCallNeverPanics(t *testing.T) {
	f := open(t, slogaudit.Options{Next: exploding{slog.NewTextHandler(io.Discard, nil)}, OnError: func(error) { panic("boom") }})
	f.log.Info("", login, "undeclared", 1)
	r := slog.Record{} // by hand: no time
	r.AddAttrs(login)
	Check(t, f.Handle(nil, r)) //nolint:staticcheck // even without a context
	Equal(t, "events", len(f.events()), 2)
	Lacks(t, f.events()[1], "0001-01-01")
}

type explodingContext struct{ context.Context }

func (explodingContext) Value(any) any { panic("boom") }

func TestAPanicBeforeTheEventIsMadeLeavesACountAndAGap(t *testing.T) {
	f := open(t, slogaudit.Options{SpoolDir: t.TempDir()})
	f.log.InfoContext(explodingContext{t.Context()}, "", login)
	Fails(t, f.Emit(explodingContext{t.Context()}, "", login), "panic", "boom")
	f.log.Info("", login)
	Equal(t, "events", Pluck(f.events(), "[seq,details.reason,details.firstSeq]"), []string{`[2,"panic",1]`, `[4,"panic",3]`, `[5]`})
	Equal(t, "dropped", f.Stats().Dropped, 2)
	Equal(t, "reports", f.errors.Count("recovered from a panic"), 2)
}

func TestSeqIsTheOrderOfArrivalUnderConcurrency(t *testing.T) {
	f := open(t, slogaudit.Options{SpoolDir: t.TempDir()})
	var wg sync.WaitGroup
	for range 8 {
		wg.Go(func() {
			for range 500 {
				f.log.Info("", login)
			}
		})
	}
	wg.Wait()
	wantSeqs(t, f.events(), 4000)
}

func wantSeqs(t *testing.T, events []string, n int) {
	t.Helper()
	want := make([]string, n)
	for i := range want {
		want[i] = fmt.Sprint(i + 1)
	}
	Equal(t, "seqs", Pluck(events, "seq"), want)
}

func TestEmit(t *testing.T) {
	f := open(t, slogaudit.Options{})
	ctx := within(t, Patience)
	Check(t, f.Emit(ctx, "", login, slog.Int("repaired", 1)))
	Equal(t, "stored when Emit returns", len(f.client.Stored("AUDIT")), 1)
	if err := f.Emit(ctx, "", slog.String("action", "no.such")); !errors.Is(err, slogaudit.ErrInvalid) {
		t.Errorf("got %v, want ErrInvalid", err)
	}
	Equal(t, "actions", Pluck(f.client.Stored("AUDIT"), "action"), []string{"auth.login", "audit.unclassified"})

	down := open(t, slogaudit.Options{URL: nowhere(t), MaxQueueBytes: 600})
	for _, want := range []error{context.DeadlineExceeded, slogaudit.ErrQueueFull} {
		if err := down.Emit(within(t, time.Millisecond), "", login); !errors.Is(err, want) {
			t.Errorf("got %v, want %v", err, want)
		}
	}
}

func TestCloseSaysWhatIsLeft(t *testing.T) {
	server, spool := NewNATS(t), t.TempDir()
	lost, kept := open(t, slogaudit.Options{URL: server.URL}), open(t, slogaudit.Options{URL: server.URL, SpoolDir: spool})
	lost.log.Info("", login)
	kept.log.Info("", login)
	if s := kept.Stats(); s.Queued != 1 || s.OldestAge <= 0 {
		t.Errorf("stats: %+v", s)
	}
	Fails(t, lost.Close(within(t, 0)), "1 events that were only in memory are lost")
	Fails(t, kept.Close(within(t, 0)), "1 events stay in the spool")
	if err := lost.Emit(context.Background(), "", login); !errors.Is(err, slogaudit.ErrClosed) {
		t.Errorf("got %v, want ErrClosed", err)
	}
	Equal(t, "dropped", lost.Stats().Dropped, 2)

	client := Connect(t, server.Start().URL).CreateAudit()
	Check(t, open(t, slogaudit.Options{URL: server.URL, SpoolDir: spool}).Close(within(t, Patience)))
	Equal(t, "adopted events", len(client.Stored("AUDIT")), 1)
	Equal(t, "left in the spool", len(Must(os.ReadDir(spool))), 0)
}

func TestARemovedSpoolIsNoticed(t *testing.T) {
	spool := t.TempDir()
	f := open(t, slogaudit.Options{URL: nowhere(t), SpoolDir: spool})
	f.log.Info("", login)
	Check(t, os.RemoveAll(spool))
	f.log.Info("", login)
	f.errors.Await(t, "was removed")
	f.log.Info("", login)
	Fails(t, f.Close(within(t, 0)), "2 events that were only in memory are lost")
	Equal(t, "left for the next start", f.Stats().Queued, 1)
}

func TestAnOnErrorThatCausesErrorsEnds(t *testing.T) {
	var f *fixture
	f = open(t, slogaudit.Options{OnError: func(error) { f.log.Info("again", login, "undeclared", 1) }})
	f.log.Info("first", login, "undeclared", 1)
	Equal(t, "events", Pluck(f.events(), "msg"), []string{"first", "again"})
}

func TestFlushAdoptsFromAReplicaThatEndedMeanwhile(t *testing.T) {
	spool := t.TempDir()
	old, f := open(t, slogaudit.Options{URL: nowhere(t), SpoolDir: spool}), open(t, slogaudit.Options{SpoolDir: spool})
	old.log.Info("", login)
	Equal(t, "events while it lives", f.events(), nil)
	Fails(t, old.Close(within(t, 0)), "stay in the spool")
	Equal(t, "events", len(f.events()), 1)
}

func TestNewRefusesWhatCouldNeverWork(t *testing.T) {
	_, err := slogaudit.New(slogaudit.Options{
		URL: "nats://user:p%zz@host", SubjectPrefix: "a.*", MaxQueueBytes: -1, MaxSpoolBytes: 100, Rename: map[string]string{"x": "subject.secret"},
		Coalesce: map[string]time.Duration{"no.such": time.Second},
	})
	Fails(t, err, "NATS URL", "subject prefix", "MaxQueueBytes", "MaxSpoolBytes", "subject.secret", "no.such")
	Lacks(t, err.Error(), "p%zz")
	_, err = slogaudit.New(slogaudit.Options{URL: nowhere(t), NATSOptions: []nats.Option{nats.RootCAs("no-such-file")}})
	Fails(t, err, "no-such-file")
}

func TestOddServiceNamesChangeOnlyTheSubject(t *testing.T) {
	url := NewNATS(t).Start().URL
	client := Connect(t, url).CreateAudit()
	sub := Must(client.Conn().SubscribeSync("audit.>"))
	Check(t, client.Conn().Flush())
	h := Must(slogaudit.New(slogaudit.Options{URL: url, Service: "my app.v2 *>é"}))
	slog.New(h).Info("", login)
	Check(t, h.Close(within(t, Patience)))
	Equal(t, "subject", Must(sub.NextMsg(Patience)).Subject, "audit.my_app_v2____.success.auth.login")
	Equal(t, "service", Pluck(client.Stored("AUDIT"), "service"), []string{"my app.v2 *>é"})
}

func TestSetDefaultAroundTheDefaultHandler(t *testing.T) {
	builtIn, flags := slog.Default(), log.Flags()
	for name, next := range map[string]slog.Handler{
		"directly":    builtIn.Handler(),
		"in a fanout": slogmulti.Fanout(builtIn.Handler(), slog.DiscardHandler),
		"in a multi":  slog.NewMultiHandler(builtIn.Handler()),
	} {
		t.Run(name, func(t *testing.T) {
			var out Log
			log.SetOutput(&out)
			defer func() {
				slog.SetDefault(builtIn)
				log.SetOutput(os.Stderr)
				log.SetFlags(flags)
			}()
			f := open(t, slogaudit.Options{Next: next})
			slog.SetDefault(f.log)
			slog.With("k", "v").Info("from slog")
			slog.Info("no attributes")
			log.Print("from log")
			slog.Info("audited", login)
			Equal(t, "lines", len(Lines(out.String())), 4)
			Contains(t, out.String(), "INFO from slog k=v", "INFO no attributes", "from log", "INFO audited audit=true")
			Equal(t, "events", len(f.events()), 1)
		})
	}
}

func TestInsideSlogMulti(t *testing.T) {
	for name, c := range map[string]struct {
		build    func(h *slogaudit.Handler, ordinary slog.Handler) slog.Handler
		ordinary []string
	}{
		"Fanout": {func(h *slogaudit.Handler, o slog.Handler) slog.Handler { return slogmulti.Fanout(h, o) }, []string{"typed", "plain", "bound", "other"}},
		"Router": {func(h *slogaudit.Handler, o slog.Handler) slog.Handler {
			return slogmulti.Router().Add(h, slogaudit.IsAudit).Add(o).FirstMatch().Handler()
		}, []string{"other"}},
		"Pipe": {func(h *slogaudit.Handler, o slog.Handler) slog.Handler {
			return slogmulti.Pipe(h.Middleware).Handler(o)
		}, []string{"typed", "plain", "bound", "other"}},
		"Failover": {func(h *slogaudit.Handler, o slog.Handler) slog.Handler { return slogmulti.Failover()(h, o) }, nil},
	} {
		t.Run(name, func(t *testing.T) {
			var out Log
			f := open(t, slogaudit.Options{})
			logger := slog.New(c.build(f.Handler, slog.NewJSONHandler(&out, nil)))
			logger.WithGroup("g").Info("typed", login)
			logger.WithGroup("g").Info("plain", "audit", true, "action", "auth.reject")
			logger.With("audit", true).WithGroup("g").With("action", "auth.reject").Info("bound")
			logger.Info("other")
			Equal(t, "events", Pluck(f.events(), "[msg,action,violations]"), []string{`["typed","auth.login"]`, `["plain","auth.reject"]`, `["bound","auth.reject"]`})
			Equal(t, "ordinary log", Pluck(Lines(out.String()), "msg"), c.ordinary)
		})
	}
}

func TestFailoverTakesWhatAFullQueueDrops(t *testing.T) {
	var out Log
	f := open(t, slogaudit.Options{URL: nowhere(t), MaxQueueBytes: 600})
	logger := slog.New(slogmulti.Failover()(f.Handler, slog.NewJSONHandler(&out, nil)))
	logger.Info("queued", login)
	logger.Info("dropped", login)
	Equal(t, "fallback", Pluck(Lines(out.String()), "[msg,action]"), []string{`["dropped","auth.login"]`})
}
