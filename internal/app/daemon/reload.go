package daemon

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/slogtrail/slogtrail/internal/app/config"
)

// apply puts a configuration in force, or leaves the old one.
func (d *daemon) apply(ctx context.Context, next *config.Config, reason string) error {
	pending, err := keepWhatNeedsARestart(d.config(), next)
	if err != nil {
		return err
	}
	staying, leaving, err := d.sortSinks(next)
	if err != nil {
		return err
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
		return err
	}
	d.recordSinks(reason)
	if len(pending) > 0 {
		d.Log.Warn("some changes count only after a restart", "keys", pending)
	}
	d.pendingKeys.Store(&pending)
	return nil
}

// sortSinks tells the open sinks that next leaves as they are from those that it changes or removes.
func (d *daemon) sortSinks(next *config.Config) (staying, leaving []*sink, err error) {
	for _, s := range d.openSinks() {
		wanted, _ := next.Sink(s.Name) // nil if it is removed
		if err := checkNameStaysOwn(s.Sink, wanted); err != nil {
			return nil, nil, err
		}
		if wanted != nil && s.isAs(wanted) {
			staying = append(staying, &sink{Sink: wanted, route: s.route, files: s.files, index: s.index, tokens: s.tokens})
		} else {
			leaving = append(leaving, s)
		}
	}
	return staying, leaving, nil
}

// isAs reports whether the sink can stay open under the wanted settings.
func (s *sink) isAs(wanted *config.Sink) bool {
	isKept := wanted.Settings == s.Settings // by a refresh that could not use its files
	return isKept || len(s.Values().Changed(wanted.Values())) == 0 && s.files == wanted.FilesDigest()
}

// keepWhatNeedsARestart gives next the old value of each key that cannot change during a run. It returns those that differed.
func keepWhatNeedsARestart(old, next *config.Config) (pending []string, err error) {
	wanted := next.Values()
	for _, key := range wanted.Changed(old.Values()) {
		if key == "data" || key == "allow_group" { // the sinks' settings were derived from it
			return nil, fmt.Errorf("a change of %s needs a restart", key)
		}
	}
	// Logins and certificates can be exchanged, but a server cannot begin or cease to have them.
	running := *old
	if next.NATS.URL == old.NATS.URL { // else they are meant for another server
		n := next.NATS
		if n.URL != "" || n.HasLogin() && old.NATS.HasLogin() {
			running.NATS.Token, running.NATS.User, running.NATS.Password = n.Token, n.User, n.Password
			running.NATS.Credentials, running.NATS.NKey = n.Credentials, n.NKey
		}
		running.NATS.TLS = exchange(old.NATS.TLS, n.TLS)
	}
	running.HTTP.TLS = exchange(old.HTTP.TLS, next.HTTP.TLS)
	if old.HTTP.AdminToken != "" && next.HTTP.AdminToken != "" {
		running.HTTP.AdminToken = next.HTTP.AdminToken
	}
	// These two are not ours to change, but to warn of.
	running.Stream.MaxAge = next.Stream.MaxAge
	running.Stream.MaxBytes = next.Stream.MaxBytes

	next.NATS, next.HTTP, next.Stream = running.NATS, running.HTTP, running.Stream
	return wanted.Changed(next.Values()), nil
}

func exchange(old, next *config.TLS) *config.TLS {
	if old == nil || next == nil {
		return old
	}
	return next
}

// checkNameStaysOwn refuses a change after which the sink could not attach, since its name belongs to its archive or index.
func checkNameStaysOwn(old, next *config.Sink) error {
	if next == nil {
		return nil
	}
	changed := old.Values().Changed(next.Values())
	isAnother := false
	switch old.Settings.(type) {
	case *config.Archive, *config.Index:
		isAnother = slices.Contains(changed, "type") || slices.Contains(changed, "dir")
	case *config.Bucket:
		isAnother = slices.Contains(changed, "type") || slices.Contains(changed, "url")
	}
	if isAnother {
		return fmt.Errorf("the name %s belongs to its present archive or index; give the new sink another name, or restart with --replace %[1]s", old.Name)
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
