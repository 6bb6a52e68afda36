package daemon

import (
	"context"
	"io"
	"slices"
	"time"

	"github.com/slogtrail/slogtrail/internal/app/backfill"
	"github.com/slogtrail/slogtrail/internal/app/config"
	"github.com/slogtrail/slogtrail/internal/search"
	"github.com/slogtrail/slogtrail/internal/search/indexdb"
	"github.com/slogtrail/slogtrail/shipper"
)

// sink is a sink that is open.
type sink struct {
	*config.Sink
	route shipper.Route
	files string // the digest of its certificates when it was opened

	index  *indexdb.DB     // if it is one
	tokens *indexdb.Tokens // if that is in PostgreSQL
}

// archive is a sink that keeps a sealed chain, in a directory or in a bucket.
type archive interface {
	Announce(context.Context) error
	Faults() uint64
	Resends() uint64
}

func (d *daemon) openSinks() []*sink { return *d.sinks.Load() }

// openFirstSinks opens the sinks with which the run begins.
func (d *daemon) openFirstSinks() ([]shipper.Route, error) {
	sinks, err := d.openAll(pointers(d.config().Sinks))
	if err != nil {
		return nil, err
	}
	d.sinks.Store(&sinks)
	d.onStop(func() { d.closeAll(d.openSinks()) })
	var routes []shipper.Route
	for _, s := range sinks {
		route := s.route
		route.Replace = slices.Contains(d.Replace, s.Name)
		routes = append(routes, route)
	}
	return routes, nil
}

func pointers(sinks []config.Sink) (all []*config.Sink) {
	for i := range sinks {
		all = append(all, &sinks[i])
	}
	return all
}

// openAll opens all of the sinks, or none.
func (d *daemon) openAll(wanted []*config.Sink) (sinks []*sink, err error) {
	for _, settings := range wanted {
		s, err := d.open(settings)
		if err != nil {
			d.closeAll(sinks)
			return nil, err
		}
		sinks = append(sinks, s)
	}
	return sinks, nil
}

func (d *daemon) open(settings *config.Sink) (*sink, error) {
	s := &sink{Sink: settings, files: settings.FilesDigest()}
	route, err := settings.Open(config.Env{Stdout: d.Stdout, Audit: d.audit, Log: d.Log})
	if err != nil {
		return nil, err
	}
	if index, ok := settings.Settings.(*config.Index); ok && index.URL != "" {
		s.tokens, _ = indexdb.OpenTokens(index.URL) // the URL has been checked, and nothing connects until it is used
	}
	route.Past = d.memory.Sinks[s.Name].Past
	s.index, _ = route.Sink.(*indexdb.DB)
	if index, ok := settings.Settings.(*config.Index); ok && !route.StartNow {
		route.Sink = backfill.NewIndex(s.index, backfill.IndexOptions{
			Route: route, Retention: time.Duration(index.Retention), Archive: d.fullestArchive,
			Marker: d.config().InData(s.Name + ".rebuilding"), Log: d.Log.With("sink", s.Name),
		})
	}
	s.route = route
	return s, nil
}

func (d *daemon) fullestArchive() (search.Archive, error) { return d.config().FullestArchive() }

func (d *daemon) closeAll(sinks []*sink) {
	for _, s := range slices.Backward(sinks) {
		if s.tokens != nil {
			_ = s.tokens.Close()
		}
		closer, ok := s.route.Sink.(io.Closer)
		if !ok {
			continue
		}
		if err := unlessStuck(closer.Close); err != nil {
			d.Log.Warn("a sink did not close cleanly", "sink", s.Name, "error", err)
		}
	}
}

// announce has an archive that is about to close put its last checkpoint in the trail.
func (d *daemon) announce(ctx context.Context, s *sink) {
	a, ok := s.route.Sink.(archive)
	if !ok {
		return
	}
	if err := unlessStuck(func() error { return a.Announce(ctx) }); err != nil {
		d.Log.Warn("no final checkpoint", "sink", s.Name, "error", err)
	}
}

// unlessStuck does not wait for ever on a sink, which may be stuck in a write.
func unlessStuck(f func() error) error {
	done := make(chan error, 1)
	go func() { done <- f() }()
	select {
	case err := <-done:
		return err
	case <-time.After(5 * time.Second):
		return context.DeadlineExceeded
	}
}
