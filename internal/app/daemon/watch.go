package daemon

import (
	"context"
	"errors"
	"sync"
	"time"

	"github.com/slogtrail/slogtrail/internal/app/config"
)

const (
	// Files are polled, which also works where they are swapped behind a symbolic link, as Kubernetes does.
	pollEvery     = 500 * time.Millisecond
	rememberEvery = 30 * time.Second
)

// watch follows the configuration and its files in the background. Stop may be called more than once.
func (d *daemon) watch(ctx context.Context) (stop func()) {
	ctx, cancel := context.WithCancel(ctx)
	var watching sync.WaitGroup
	watching.Go(func() {
		poll := time.NewTicker(pollEvery)
		defer poll.Stop()
		remember := time.NewTicker(rememberEvery)
		defer remember.Stop()
		var files fileWatch
		for {
			select {
			case <-d.Reload:
				d.reload(ctx)
			case <-poll.C:
				if files.haveChanged(d.Origin) {
					d.refresh(ctx)
				}
				if d.someSinkHasMoved() {
					d.rememberPositions()
				}
			case <-remember.C:
				d.rememberPositions()
			case <-ctx.Done():
				return
			}
		}
	})
	return func() {
		cancel()
		watching.Wait()
	}
}

// fileWatch holds digests of the files that a configuration refers to. It begins with
// none, so a change between the reading of the configuration and the first poll is not missed.
type fileWatch struct{ seen, handled string }

// haveChanged waits until the files are the same twice, so that none is caught half written.
func (w *fileWatch) haveChanged(origin *config.Origin) bool {
	if origin == nil {
		return false
	}
	before := w.seen
	w.seen = origin.FilesDigest()
	if w.seen != before || w.seen == w.handled {
		return false
	}
	w.handled = w.seen
	return true
}

func (d *daemon) reload(ctx context.Context) {
	next, origin, err := d.Origin.Reload()
	if err == nil {
		err = d.apply(ctx, next, reasonReload)
	}
	if err != nil {
		d.reloadError.Store(&err)
		d.Log.Error("the configuration was not reloaded; the old one keeps running", "error", err)
		return
	}
	d.Origin = origin
	d.reloadError.Store(nil)
	d.fileError.Store(nil)
	for _, warning := range append(next.Warnings, d.streamDifferences(ctx)...) {
		d.Log.Warn(warning)
	}
	d.Log.Info("the configuration is reloaded", "sinks", next.SinkNames())
}

func (d *daemon) refresh(ctx context.Context) {
	next, err := d.Origin.Refresh(d.config())
	if next != d.config() {
		err = errors.Join(err, d.apply(ctx, next, reasonFile))
	}
	if err != nil {
		d.fileError.Store(&err)
		d.Log.Warn("a file that the configuration refers to has changed, but cannot be used; its old content still counts", "error", err)
		return
	}
	d.fileError.Store(nil)
}

func (d *daemon) streamDifferences(ctx context.Context) []string {
	status, err := d.shipper.Status(ctx)
	if err != nil {
		return nil // the sinks say so themselves
	}
	return d.config().ShipperStream().Differences(status)
}
