package bucket

import (
	"bytes"
	"context"
	"errors"
	"io"
	"io/fs"

	"golang.org/x/sync/errgroup"

	"github.com/slogtrail/slogtrail/internal/archive/chain"
	"github.com/slogtrail/slogtrail/internal/archive/s3"
	"github.com/slogtrail/slogtrail/internal/archive/seal"
)

// fetched is objects in memory, by file. It is a [seal.Files], so that package chain decides what they are worth.
type fetched map[string][]byte

func (fetched) String() string { return "the bucket" }

func (fetched) List(seal.Name) ([]seal.Name, error) { return nil, nil }

func (f fetched) Open(file string) (io.ReadCloser, error) {
	content, ok := f[file]
	if !ok {
		return nil, &fs.PathError{Op: "open", Path: file, Err: fs.ErrNotExist}
	}
	return io.NopCloser(bytes.NewReader(content)), nil
}

// fetch leaves out the objects that do not exist, or no longer do.
func (a *Archive) fetch(ctx context.Context, objects ...s3.Object) (fetched, error) {
	files := fetched{}
	for _, o := range objects {
		if !o.Exists() {
			continue
		}
		content, err := a.bucket.Read(ctx, o)
		if err == nil {
			files[o.File] = content
		} else if !errors.Is(err, fs.ErrNotExist) {
			return nil, err
		}
	}
	return files, nil
}

// recordOf returns a pair's record, if that is signed by the key that it names. Otherwise it is zero.
func (a *Archive) recordOf(ctx context.Context, p pair) (seal.Record, error) {
	files, err := a.fetch(ctx, p.seal)
	if err != nil {
		return seal.Record{}, err
	}
	return chain.ReadFirst(files, p.name)
}

// readSealed calls visit with each line of a pair that a trusted key vouches for. What is gone or frozen has none.
func (w *writer) readSealed(ctx context.Context, p pair, visit func(line []byte)) error {
	files, err := w.fetch(ctx, p.seal, p.data)
	if err != nil {
		return w.unlessFrozen(err)
	}
	return chain.ReadFile(ctx, files, chain.Place{Name: p.name}, chain.Options{Keys: w.keys, Archive: w.id, Visit: func(e *chain.Entry) error {
		for line := range bytes.Lines(e.Data) {
			visit(line)
		}
		return nil
	}})
}

// unlessFrozen is for the search for resends. An event twice is a nuisance, but waiting for cold storage would stop the sink.
func (a *Archive) unlessFrozen(err error) error {
	if errors.Is(err, s3.ErrFrozen) {
		a.opts.Log.Debug("cannot tell whether events are resends, so they are archived", "sink", a.opts.Name, "error", err)
		return nil
	}
	return err
}

// inParallel returns the results of f for all the items, in their order, or its first error.
func inParallel[In, Out any](ctx context.Context, items []In, f func(context.Context, In) (Out, error)) ([]Out, error) {
	results := make([]Out, len(items))
	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(s3.Parallel)
	for i, item := range items {
		group.Go(func() (err error) {
			results[i], err = f(ctx, item)
			return err
		})
	}
	return results, group.Wait()
}
