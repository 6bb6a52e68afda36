package slogaudit_test

import (
	"context"
	"fmt"
	"log/slog"
	"os"
	"time"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
	slogmulti "github.com/samber/slog-multi"

	"github.com/slogtrail/slogtrail/schema/actions"
	"github.com/slogtrail/slogtrail/slogaudit"
)

func Example() {
	url, stop := startNATS()
	defer stop()

	h, err := slogaudit.New(slogaudit.Options{URL: url, Service: "api"})
	if err != nil {
		panic(err)
	}
	defer h.Close(context.Background())
	log := slog.New(h)

	// Typed: a wrong field does not compile.
	log.Info("key issued", actions.APIKeyCreate.Success(actions.APIKeyCreateDetails{KeyID: "k-1"}))
	// Plain: the same event, checked at run time.
	log.Info("key issued", "audit", true, "action", "api_key.create", "outcome", "success", slog.Group("details", "keyId", "k-1"))
	// Output:
	// stream: audit.api.success.api_key.create
	// stream: audit.api.success.api_key.create
}

// The action goes ahead only once the stream has its event.
func ExampleHandler_Emit() {
	url, stop := startNATS()
	defer stop()
	h := must(slogaudit.New(slogaudit.Options{URL: url, Service: "api"}))
	defer h.Close(context.Background())

	ctx, cancel := context.WithTimeout(context.Background(), 30*time.Second)
	defer cancel()
	details := actions.WorkspaceDeleteDetails{Label: "acme"}
	if err := h.Emit(ctx, "deleting the workspace", actions.WorkspaceDelete.Success(details)); err != nil {
		// The event may still arrive, so say that the action did not happen.
		details.Reason = "not recorded in time"
		slog.New(h).ErrorContext(ctx, "deletion aborted", actions.WorkspaceDelete.Failure(details))
		return
	}
	fmt.Println("deleted")
	// Output:
	// deleted
	// stream: audit.api.success.workspace.delete
}

// In a Fanout the other handlers get each record as it was logged, not as cleaned.
func Example_fanout() {
	url, stop := startNATS()
	defer stop()
	h := must(slogaudit.New(slogaudit.Options{URL: url, Service: "api"}))
	defer h.Close(context.Background())

	log := slog.New(slogmulti.Fanout(h, console("console")))
	log.Info("signed in", actions.AuthLogin.Success(actions.AuthLoginDetails{}))
	// Output:
	// console="signed in"
	// stream: audit.api.success.auth.login
}

// A Router keeps audit records out of the ordinary log.
func ExampleIsAudit() {
	url, stop := startNATS()
	defer stop()
	h := must(slogaudit.New(slogaudit.Options{URL: url, Service: "api"}))
	defer h.Close(context.Background())

	log := slog.New(slogmulti.Router().Add(h, slogaudit.IsAudit).Add(console("console")).FirstMatch().Handler())
	log.Info("signed in", actions.AuthLogin.Success(actions.AuthLoginDetails{}))
	log.Info("cache warmed")
	// Output:
	// console="cache warmed"
	// stream: audit.api.success.auth.login
}

// In a Pipe, put the middleware first, so that nothing before it can drop a record.
func ExampleHandler_Middleware() {
	url, stop := startNATS()
	defer stop()
	h := must(slogaudit.New(slogaudit.Options{URL: url, Service: "api", OnError: func(error) {}}))
	defer h.Close(context.Background())

	log := slog.New(slogmulti.Pipe(h.Middleware).Handler(console("console")))
	log.Info("signed in with password=hunter2", actions.AuthLogin.Success(actions.AuthLoginDetails{}))
	// Output:
	// console="signed in with password=[redacted]"
	// stream: audit.api.success.auth.login
}

// A Failover gets the events that the handler drops: when its queue is full, or after Close.
func Example_failover() {
	url, stop := startNATS()
	defer stop()
	h := must(slogaudit.New(slogaudit.Options{URL: url, Service: "api", Next: console("console"), OnError: func(error) {}}))

	log := slog.New(slogmulti.Failover()(h, console("fallback")))
	log.Info("signed in", actions.AuthLogin.Success(actions.AuthLoginDetails{}))
	h.Close(context.Background())
	log.Info("signed out", actions.AuthLogout.Success(actions.AuthLogoutDetails{}))
	// Output:
	// console="signed in"
	// console="signed out"
	// fallback="signed out"
	// stream: audit.api.success.auth.login
}

// console prints only each record's message.
func console(name string) slog.Handler {
	return slog.NewTextHandler(os.Stdout, &slog.HandlerOptions{ReplaceAttr: func(_ []string, a slog.Attr) slog.Attr {
		if a.Key != slog.MessageKey {
			return slog.Attr{}
		}
		return slog.Attr{Key: name, Value: a.Value}
	}})
}

// startNATS stands in for "slogtrail run". Stopping it prints what the stream holds.
func startNATS() (url string, stop func()) {
	ctx, dir := context.Background(), must(os.MkdirTemp("", "example"))
	s := must(server.NewServer(&server.Options{Host: "127.0.0.1", Port: -1, JetStream: true, StoreDir: dir, NoSigs: true}))
	s.Start()
	s.ReadyForConnections(time.Minute)
	nc := must(nats.Connect(s.ClientURL()))
	stream := must(must(jetstream.New(nc)).CreateStream(ctx, jetstream.StreamConfig{Name: "AUDIT", Subjects: []string{"audit.>"}}))
	return s.ClientURL(), func() {
		for seq := range must(stream.Info(ctx)).State.Msgs {
			fmt.Println("stream:", must(stream.GetMsg(ctx, seq+1)).Subject)
		}
		nc.Close()
		s.Shutdown()
		s.WaitForShutdown()
		os.RemoveAll(dir)
	}
}

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}
