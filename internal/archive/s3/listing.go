package s3

import (
	"context"
	"maps"
	"slices"
	"strings"
	"unique"

	"github.com/minio/minio-go/v7"

	"github.com/slogtrail/slogtrail/internal/archive/seal"
)

// forms is a set of the four files that a name can have: data or seals, plain or gzipped.
type forms uint8

func formOf(file string) forms {
	bit := 0
	if isSeals(file) {
		bit += 2
	}
	if isGzipped(file) {
		bit++
	}
	return 1 << bit
}

func (f forms) has(file string) bool { return f&formOf(file) != 0 }

func isSeals(file string) bool { return strings.Contains(file, ".seal") }

func isGzipped(file string) bool { return strings.HasSuffix(file, ".gz") }

// smallBytes is the size up to which an object is fetched ahead. That of a full batch is well below it.
const smallBytes = 2 << 20

// listing is what a bucket held at one time. A year has a million objects, so it keeps two bytes of an ordinary one.
type listing struct {
	names   []seal.Name
	present map[seal.Name]presence
	// unusual has the objects with a delete marker or an earlier version. It lacks their latest versions.
	unusual map[string]Object
	foreign []string
}

type presence struct{ all, small forms }

// listFrom lists the files of a day and all later ones, or with no day all files.
func (b *Bucket) listFrom(ctx context.Context, day string) (*listing, error) {
	l := &listing{present: map[seal.Name]presence{}, unusual: map[string]Object{}}
	var q query
	if day != "" {
		q.after = filePrefix + day
	}
	err := b.list(ctx, q, func(file string, entry minio.ObjectInfo) bool {
		l.add(file, entry)
		return true
	})
	l.names = slices.SortedFunc(maps.Keys(l.present), seal.Name.Compare)
	return l, err
}

func (l *listing) add(file string, entry minio.ObjectInfo) {
	const maxForeign = 1000
	name, ours := seal.ParseName(file)
	if !ours {
		looksLikeData := entry.IsLatest && !entry.IsDeleteMarker && strings.Contains(file, ".jsonl")
		if looksLikeData && len(l.foreign) < maxForeign && !slices.Contains(l.foreign, file) {
			l.foreign = append(l.foreign, file)
		}
		return
	}
	if entry.IsDeleteMarker || !entry.IsLatest {
		o := l.unusual[file]
		o.add(file, entry)
		l.unusual[file] = o
	}
	if entry.IsDeleteMarker {
		return
	}
	name.Day = unique.Make(name.Day).Value() // or it would keep the whole key alive
	p := l.present[name]
	p.all |= formOf(file)
	if entry.Size <= smallBytes {
		p.small |= formOf(file)
	}
	l.present[name] = p
}

// object returns what is needed to read a file.
func (l *listing) object(file string) Object {
	o := l.unusual[file]
	o.File = file
	return o
}

// merge adds the names of a later listing that are wanted and new.
func (l *listing) merge(later *listing, wanted func(seal.Name) bool) {
	for _, name := range later.names {
		if _, known := l.present[name]; !known && wanted(name) {
			l.present[name] = later.present[name]
			l.names = append(l.names, name)
		}
	}
	slices.SortFunc(l.names, seal.Name.Compare)
}

// lacksARecentPart reports whether the numbering has a hole near its end. A store that
// lists a directory while files are made in it can miss one, and yet show the next.
func (l *listing) lacksARecentPart() bool {
	const recent = 500
	names := l.names[max(len(l.names)-recent, 0):]
	for i := 1; i < len(names); i++ {
		if names[i].Day == names[i-1].Day && names[i].Part != names[i-1].Part+1 {
			return true
		}
	}
	return false
}
