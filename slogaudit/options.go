// Package slogaudit is a log/slog handler that turns records marked audit=true
// into audit events and publishes them to NATS JetStream.
//
//	h, err := slogaudit.New(slogaudit.Options{Service: "api", SpoolDir: "/var/lib/api/audit"})
//	if err != nil {
//		return err
//	}
//	defer h.Close(context.Background())
//	log := slog.New(h)
//
//	log.InfoContext(ctx, "key issued", actions.APIKeyCreate.Success(actions.APIKeyCreateDetails{KeyID: id}))
//
// A log call makes no network call, never waits for NATS and never panics. If the
// spool's disk stalls, it waits for about 100 ms, and later calls not at all.
// Only the fields that the catalog declares reach an event.
package slogaudit

import (
	"context"
	"log/slog"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/slogtrail/slogtrail/schema"
)

// Options configures a [Handler]. The zero value works.
type Options struct {
	// URL is the NATS server, or several with commas between them.
	// The default is $NATS_URL, else nats://127.0.0.1:4222.
	URL string
	// NATSOptions adds credentials, TLS and the like. The handler reconnects
	// by itself, so options about reconnecting have no effect.
	NATSOptions []nats.Option
	// SubjectPrefix must be the stream's. The default is "audit".
	SubjectPrefix string

	// Service is the name in events and subjects; by default the program's.
	Service string
	// ReplicaID tells the service's processes apart; by default the host name.
	ReplicaID string

	// SpoolDir keeps events on disk until the stream has them, so that they
	// survive a crash. Replicas of one service may share it. If it is empty,
	// events wait in memory.
	SpoolDir string
	// MaxQueueBytes bounds this handler's events that wait: by default 1 GiB on disk
	// or 32 MiB in memory. Beyond it, new events are dropped and an audit.gap counts them.
	MaxQueueBytes int64
	// MaxSpoolBytes bounds SpoolDir as a whole, with what other processes, living
	// or ended, keep there. At the limit the spool is like a full disk: events
	// wait in memory. A process that ends with such events still leaves a small
	// note, for their audit.gap. Zero sets no limit.
	MaxSpoolBytes int64

	// Catalog is the actions that may be logged; by default actions.Catalog().
	Catalog *schema.Catalog
	// Rename maps the application's keys to ours, as "op" to "action" or "who"
	// to "subject.id". Common keys, such as "event" and "user_id", need no entry.
	// A key that is mapped to "" is dropped without a violation. With "msg"
	// mapped to "action", the message names the action of a record that has none.
	Rename map[string]string
	// ContextIDs, if set, reads ids that the application keeps in a context in
	// its own way, such as the trace id of an OpenTelemetry span. Either may be
	// empty. Attributes, [WithRequestID], [WithTraceID] and the middleware's
	// request id win over them; a client's traceparent does not. It runs in
	// every audit log call.
	ContextIDs func(context.Context) (requestID, traceID string)
	// Redaction adds to the search for secrets, and exempts fields from it.
	Redaction Redaction
	// Coalesce gives actions of the catalog a window, as [schema.Coalesce] does
	// in a definition. It takes precedence; zero switches coalescing off.
	Coalesce map[string]time.Duration

	// Next is the ordinary log. It gets other records untouched, and audit
	// records as cleaned.
	Next slog.Handler
	// NextAsLogged gives Next the audit records untouched as well, with their
	// undeclared fields and without redaction. It keeps the ordinary log as it
	// was while an application moves to the trail. Events are the same either way.
	NextAsLogged bool
	// Level is the lowest level at which audit records are taken whatever Next
	// says. The default is Info.
	Level slog.Leveler
	// OnError hears of each violation (as a [*ViolationError]), of drops, and
	// of the start and end of an outage or a stall. It may be called concurrently and from
	// within a log call, so it must be quick. By default a rate-limited line
	// goes to standard error.
	OnError func(error)
}

// Redaction tells the search for secrets what is special about an application.
// It applies to captured traffic too.
type Redaction struct {
	// Prefixes start the application's own keys, as "acme_live_" may. A word
	// with such a prefix and 8 more characters that do not read as words is redacted.
	Prefixes []string
	// Words name secrets, as "password" does in password=x. Case, _ and - do not matter.
	Words []string
	// Exempt lists fields that are never redacted, such as "subject.id" or
	// "details.keyId". A detail of one's own can be tagged audit:"verbatim" instead.
	Exempt []string
}
