// Package admin does the work of the commands that go by the shipper's
// configuration, such as prune, reindex, replay and query. They work beside a
// running shipper, or on its files while it is stopped. It returns results, and
// leaves flags and printing to cmd/slogtrail.
package admin

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net"
	"strings"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/slogtrail/slogtrail/internal/app/config"
	"github.com/slogtrail/slogtrail/internal/app/daemon"
	"github.com/slogtrail/slogtrail/internal/producer/publish"
	"github.com/slogtrail/slogtrail/shipper"
)

// Admin works on the shipper that a configuration describes. All its fields are required.
type Admin struct {
	Config *config.Config
	// Stdout is where a sink of type stdout writes.
	Stdout io.Writer
	// Log takes the diagnostics of sinks.
	Log *slog.Logger
	// Warn hears of what the user should know but does not end the command.
	Warn func(string)
}

// UsageError is a fault in what was asked for or in the configuration, as opposed to work that failed.
type UsageError struct{ error }

// Usage marks err as a [UsageError]. It returns nil for nil.
func Usage(err error) error {
	if err == nil {
		return nil
	}
	return UsageError{err}
}

// Usagef returns a new [UsageError].
func Usagef(format string, args ...any) error { return UsageError{fmt.Errorf(format, args...)} }

// IsUsage reports whether err is, or wraps, a [UsageError].
func IsUsage(err error) bool {
	_, ok := errors.AsType[UsageError](err)
	return ok
}

// natsAccess returns how to reach NATS: the configured server, else the embedded
// one where the running shipper says that it listens, else where it would listen.
func (a *Admin) natsAccess() (url string, login nats.Option, err error) {
	c := a.Config
	login, err = config.Login(func() config.NATS { return c.NATS })
	return cmp.Or(c.NATS.URL, daemon.Find(c).NATS, "nats://"+c.NATS.Listen), login, Usage(err)
}

// Destination returns where a producer such as ingest publishes. A prefix that
// is not empty replaces the configuration's.
func (a *Admin) Destination(prefix string) (publish.Options, error) {
	url, login, err := a.natsAccess()
	if err != nil {
		return publish.Options{}, err
	}
	o := publish.Options{
		URL:         url,
		NATSOptions: []nats.Option{login},
		Prefix:      cmp.Or(prefix, a.Config.Stream.Prefix),
		Report:      func(err error) { a.Warn(strings.TrimPrefix(err.Error(), "slogaudit: ")) },
	}
	err = o.Check()
	return o, Usage(err)
}

// withRoute opens the named sink for f, beside any shipper that has it open.
func (a *Admin) withRoute(name string, f func(shipper.Route) error) error {
	s, err := a.Config.Sink(name)
	if err != nil {
		return Usage(err)
	}
	route, err := s.Open(config.Env{Stdout: a.Stdout, Log: a.Log, BesideShipper: true})
	if errors.Is(err, config.ErrNoReplay) {
		return Usage(err)
	}
	if err != nil {
		return err
	}
	if closer, ok := route.Sink.(io.Closer); ok {
		defer func() {
			if err := closer.Close(); err != nil {
				a.Warn(fmt.Sprintf("the sink %s did not close cleanly: %v", name, err))
			}
		}()
	}
	return f(route)
}

// withOwnEvents gives f a logger for slogtrail's own events, such as audit.prune.
// They go out now if NATS can be reached. Otherwise they wait in the data
// directory's spool, and the next shipper that starts there sends them.
func (a *Admin) withOwnEvents(ctx context.Context, f func(config.Env) error) error {
	c := a.Config
	url, login, err := a.natsAccess()
	if err != nil {
		return err
	}
	options := []nats.Option{login}
	if c.NATS.URL == "" && daemon.Find(c).NATS == "" {
		// The embedded server is stopped, so whatever listens at its address is not ours.
		options = append(options, nats.SetCustomDialer(offline{}))
	}
	handler, err := daemon.NewHandler(c, url, options, func(error) {})
	if err != nil {
		return err
	}
	err = f(config.Env{Audit: slog.New(handler), Log: a.Log})

	ctx, cancel := context.WithTimeout(ctx, 500*time.Millisecond)
	defer cancel()
	if closeErr := handler.Close(ctx); closeErr != nil {
		a.Warn("the event that records this waits in the data directory for the next run")
	}
	return err
}

// offline is a dialer that never connects.
type offline struct{}

func (offline) Dial(string, string) (net.Conn, error) { return nil, nats.ErrNoServers }
