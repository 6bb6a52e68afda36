package s3

import (
	"bytes"
	"context"
	"errors"
	"io"
	"io/fs"
	"maps"
	"slices"

	"github.com/slogtrail/slogtrail/internal/archive/chain"
	"github.com/slogtrail/slogtrail/internal/archive/seal"
)

// files is a bucket as [seal.Files], for one read by one goroutine. It shows the archive as
// it was at the first listing: a read that followed a busy shipper would never end.
type files struct {
	ctx    context.Context
	bucket *Bucket
	ahead  readAhead

	*listing // nil until List, which comes before Open
	fromDay  string
	// vanished has the names whose seals were listed and then were gone. The record of that prune is not in the listing.
	vanished map[seal.Name]bool
	outdated bool
}

// Files returns the archive's files, for one read that ends with ctx.
func (b *Bucket) Files(ctx context.Context) seal.Files {
	read := func(o Object) ([]byte, error) { return b.Read(ctx, o) }
	return &files{ctx: ctx, bucket: b, ahead: readAhead{read, map[forms][]*fetch{}}, vanished: map[seal.Name]bool{}}
}

func (f *files) String() string { return f.bucket.String() }

// HasAny is for [seal.HasAny].
func (f *files) HasAny() (bool, error) {
	first, err := f.bucket.First(f.ctx, "", func(file string) bool {
		_, ours := seal.ParseName(file)
		return ours
	})
	return first != "", err
}

func (f *files) List(from seal.Name) ([]seal.Name, error) {
	var err error
	switch {
	case f.listing == nil || from.Day < f.fromDay:
		err = f.listFrom(from.Day)
	case f.outdated && len(f.names) > 0:
		f.outdated = false
		err = f.listAgain(func(seal.Name) bool { return true })
	}
	if err != nil {
		return nil, err
	}
	first, _ := slices.BinarySearchFunc(f.names, from, seal.Name.Compare)
	return slices.Clone(f.names[first:]), nil
}

func (f *files) listFrom(day string) error {
	l, err := f.bucket.listFrom(f.ctx, day)
	if err != nil {
		return err
	}
	f.listing, f.fromDay = l, day
	if !l.lacksARecentPart() {
		return nil
	}
	last := l.names[len(l.names)-1]
	return f.listAgain(func(name seal.Name) bool { return name.Compare(last) < 0 })
}

// listAgain looks once more at the last day.
func (f *files) listAgain(wanted func(seal.Name) bool) error {
	later, err := f.bucket.listFrom(f.ctx, f.names[len(f.names)-1].Day)
	if err == nil {
		f.merge(later, wanted)
	}
	return err
}

func (f *files) Open(file string) (io.ReadCloser, error) {
	name, _ := seal.ParseName(file)
	isListed := f.present[name].all.has(file)
	mayBeNew := isGzipped(file) // a shipper may have made it since the listing
	if f.vanished[name] || !isListed && !mayBeNew {
		return nil, f.bucket.failure("read", file, fs.ErrNotExist)
	}
	r, err := f.open(name, file)
	if errors.Is(err, fs.ErrNotExist) && isListed {
		f.outdated = true
		f.vanished[name] = isSeals(file) // a prune removes the data first, though we may have fetched it
	}
	return r, err
}

func (f *files) open(name seal.Name, file string) (io.ReadCloser, error) {
	if !f.present[name].small.has(file) {
		return f.bucket.open(f.ctx, f.object(file))
	}
	content, err := f.ahead.get(f.upcoming(name, file))
	if err != nil {
		return nil, err
	}
	return io.NopCloser(bytes.NewReader(content)), nil
}

// upcoming returns a file and then the small ones of its form that follow it.
func (f *files) upcoming(name seal.Name, file string) []Object {
	extension := file[len(name.Stem()):]
	at, _ := slices.BinarySearchFunc(f.names, name, seal.Name.Compare)
	wanted := []Object{f.object(file)}
	for _, next := range f.names[at+1 : min(at+Parallel, len(f.names))] {
		if f.present[next].small.has(file) {
			wanted = append(wanted, f.object(next.Stem()+extension))
		}
	}
	return wanted
}

// Irregular tells package chain what else the listing has shown.
func (f *files) Irregular() (chain.Irregular, error) {
	odd := chain.Irregular{Foreign: f.foreign, NoVersions: f.bucket.noVersions.Load()}
	for _, file := range slices.Sorted(maps.Keys(f.unusual)) {
		o := f.unusual[file]
		if o.Exists() && !o.Hidden { // only with its latest version can we tell whether it has changed
			found, err := f.bucket.Objects(f.ctx, file)
			if err != nil {
				return odd, err
			}
			o = found[file]
		}
		switch {
		case o.Hidden && o.Exists():
			odd.Hidden = append(odd.Hidden, file)
		case o.Hidden:
			odd.Erased = append(odd.Erased, file)
		}
		replaced, err := f.bucket.isReplaced(f.ctx, o)
		if err != nil {
			return odd, err
		}
		if replaced {
			odd.Replaced = append(odd.Replaced, file)
		}
	}
	for _, name := range f.names {
		for _, file := range []string{name.Data(), name.Seal()} {
			if all := f.present[name].all; all.has(file) && all.has(file+".gz") {
				odd.Doubled = append(odd.Doubled, file)
			}
		}
	}
	return odd, nil
}
