package daemon

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/slogtrail/slogtrail/internal/app/config"
)

// apply puts a configuration in force, or leaves the old one. It returns the keys whose change waits for a restart.
func (d *daemon) apply(ctx context.Context, next *config.Config, reason string) (pending []string, err error) {
	old := d.config()
	pending, err = keepWhatNeedsARestart(old, next)
	if err != nil {
		return nil, err
	}
	var staying, leaving []*sink
	for _, s := range d.openSinks() {
		wanted, _ := next.Sink(s.Name) // nil if it is removed
		if err := checkNameStaysOwn(s.Sink, wanted); err != nil {
			return nil, err
		}
		if wanted != nil && len(s.Values().Changed(wanted.Values())) == 0 && s.files == wanted.FilesDigest() {
			staying = append(staying, s)
		} else {
			leaving = append(leaving, s)
		}
	}
	coming := slices.DeleteFunc(pointers(next.Sinks), func(s *config.Sink) bool { return find(staying, s.Name) != nil })

	// A changed archive or index must be closed before it can be opened again.
	d.retire(ctx, leaving)
	opened, err := d.openAll(coming)
	if err == nil {
		d.current.Store(next)
	} else {
		opened = d.reopen(leaving)
	}
	d.enlist(ctx, staying, opened)
	if err != nil {
		return nil, err
	}
	d.recordSinks(reason)
	return pending, nil
}

// keepWhatNeedsARestart gives next the old settings of the servers and the stream, if they
// differ in more than can be changed while they run. It returns those keys.
func keepWhatNeedsARestart(old, next *config.Config) (pending []string, err error) {
	hasLogin := func(n config.NATS) bool { return n.Token != "" || n.User != "" }
	isEmbedded := old.NATS.URL == ""
	// A login or a certificate can be exchanged, but a server cannot begin or cease to have one.
	exchangeable := func(key string) bool {
		switch key {
		case "nats.token", "nats.user", "nats.password", "nats.credentials", "nats.nkey":
			return !isEmbedded || hasLogin(old.NATS) && hasLogin(next.NATS)
		case "stream.max_age", "stream.max_bytes": // not ours to change, but to warn of
			return true
		}
		return strings.HasPrefix(key, "nats.tls.") && old.NATS.TLS != nil && next.NATS.TLS != nil ||
			strings.HasPrefix(key, "http.tls.") && old.HTTP.TLS != nil && next.HTTP.TLS != nil
	}
	pending = slices.DeleteFunc(old.Values().Changed(next.Values()), exchangeable)
	for _, key := range pending {
		switch section, _, _ := strings.Cut(key, "."); section {
		case "nats":
			next.NATS = old.NATS
		case "http":
			next.HTTP = old.HTTP
		case "stream":
			next.Stream = old.Stream
		default: // the sinks' settings were derived from it
			return nil, fmt.Errorf("a change of %s needs a restart", key)
		}
	}
	if len(pending) == 0 {
		return nil, nil
	}
	return pending, nil
}

// checkNameStaysOwn refuses a change after which the sink could not attach, since its name belongs to its archive or index.
func checkNameStaysOwn(old, next *config.Sink) error {
	if next == nil {
		return nil
	}
	changed := old.Values().Changed(next.Values())
	switch old.Settings.(type) {
	case *config.Archive, *config.Index:
		if slices.Contains(changed, "type") || slices.Contains(changed, "dir") {
			return fmt.Errorf("the name %s belongs to its present archive or index; give the new sink another name, or restart with --replace %[1]s", old.Name)
		}
	}
	return nil
}

// retire stops shipping to sinks, and closes them. Each keeps its position.
func (d *daemon) retire(ctx context.Context, sinks []*sink) {
	ctx = context.WithoutCancel(ctx) // a stop waits for the reload, so that no sink is left half closed
	for _, s := range sinks {
		_ = d.shipper.Remove(ctx, s.Name) // it fails only if the sink is not shipped to
		d.announce(ctx, s)
	}
	d.closeAll(sinks)
}

// reopen brings back as many as it can of the sinks that were retired for a reload that failed.
func (d *daemon) reopen(retired []*sink) (sinks []*sink) {
	for _, old := range retired {
		s, err := d.open(old.Sink)
		if err != nil {
			d.Log.Error("a sink cannot be opened again, and gets no events until a reload succeeds", "sink", old.Name, "error", err)
			continue
		}
		sinks = append(sinks, s)
	}
	return sinks
}

// enlist starts shipping to the sinks that were opened, and shows them to the API and the other commands.
func (d *daemon) enlist(ctx context.Context, staying, opened []*sink) {
	servedIndex := d.firstIndex()
	var all []*sink
	for _, name := range d.config().SinkNames() {
		if s := find(slices.Concat(staying, opened), name); s != nil {
			all = append(all, s)
		}
	}
	d.sinks.Store(&all)
	if d.firstIndex() != servedIndex {
		d.renewConsole()
	}
	var errs []error
	for _, s := range opened {
		d.Log.Info("the sink is opened anew", "sink", s.Name)
		errs = append(errs, d.shipper.Add(context.WithoutCancel(ctx), s.route))
	}
	if !slices.Equal(d.running.Sinks, d.config().SinkNames()) {
		errs = append(errs, d.writeRunning())
	}
	if err := errors.Join(errs...); err != nil {
		d.Log.Error("the reload is incomplete", "error", err)
	}
}

// find returns nil if no sink has the name.
func find(sinks []*sink, name string) *sink {
	for _, s := range sinks {
		if s.Name == name {
			return s
		}
	}
	return nil
}
