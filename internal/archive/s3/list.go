package s3

import (
	"context"
	"errors"
	"slices"
	"strings"

	"github.com/minio/minio-go/v7"
)

// Object is all that a bucket has under one file's name. The zero value is nothing.
type Object struct {
	File     string
	versions []version // the newest first
	markers  []string  // the ids of its delete markers
	// Hidden says that a delete marker is on top.
	Hidden bool
}

type version struct {
	id, etag string
	size     int64
	isLatest bool
}

// Exists reports whether there is content, be it hidden.
func (o Object) Exists() bool { return len(o.versions) > 0 }

// HasVersions reports whether the bucket kept versions when the object was made, as one with locks does.
func (o Object) HasVersions() bool {
	return o.Exists() && o.versions[0].id != "" && o.versions[0].id != "null"
}

// Size returns that of all versions.
func (o Object) Size() (size int64) {
	for _, v := range o.versions {
		size += v.size
	}
	return size
}

// firstVersion returns the id with which to read the object. It is empty if a plain read
// gets the first version, since reading by id needs a permission of its own.
func (o Object) firstVersion() string {
	if !o.Exists() || o.versions[len(o.versions)-1].isLatest {
		return ""
	}
	return o.versions[len(o.versions)-1].id
}

// add takes an entry of a listing. Stores list the versions of an object newest first, but its markers anywhere.
// Some begin a page with the last entry of the page before.
func (o *Object) add(file string, entry minio.ObjectInfo) {
	o.File = file
	isKnown := slices.Contains(o.markers, entry.VersionID) || slices.ContainsFunc(o.versions, func(v version) bool { return v.id == entry.VersionID })
	if isKnown {
		return
	}
	if entry.IsDeleteMarker {
		o.markers = append(o.markers, entry.VersionID)
		o.Hidden = o.Hidden || entry.IsLatest
		return
	}
	o.versions = append(o.versions, version{entry.VersionID, entry.ETag, entry.Size, entry.IsLatest})
}

// query is what to list: the files that begin with prefix and sort behind after.
type query struct {
	prefix, after string
	pageSize      int // 0 is the store's own
}

// list calls visit with each version and delete marker, until that returns false.
// It does not look below a slash: such a "folder" is one entry, which ends in the slash.
func (b *Bucket) list(ctx context.Context, q query, visit func(file string, entry minio.ObjectInfo) bool) error {
	o := minio.ListObjectsOptions{Prefix: b.prefix + q.prefix, MaxKeys: q.pageSize, WithVersions: !b.noVersions.Load()}
	if q.after != "" {
		o.StartAfter = b.prefix + q.after
	}
	for entry := range b.client.ListObjectsIter(ctx, b.name, o) {
		if o.WithVersions && isNotImplemented(entry.Err) {
			b.noVersions.Store(true)
			return b.list(ctx, q, visit)
		}
		if entry.Err != nil {
			return b.failure("list", "", b.explain(entry.Err, "s3:ListBucketVersions"))
		}
		entry.IsLatest = entry.IsLatest || !o.WithVersions
		file := strings.TrimPrefix(entry.Key, b.prefix)
		if !visit(file, entry) {
			return nil
		}
	}
	return b.failure("list", "", ctx.Err()) // the library ends a cancelled listing as if it were complete
}

// Objects returns, by file, those whose names begin with the prefix.
func (b *Bucket) Objects(ctx context.Context, prefix string) (map[string]Object, error) {
	objects := map[string]Object{}
	err := b.list(ctx, query{prefix: prefix}, func(file string, entry minio.ObjectInfo) bool {
		o := objects[file]
		o.add(file, entry)
		objects[file] = o
		return true
	})
	return objects, err
}

// First returns the first file that sorts behind the given text and is wanted, or "". Hidden ones count.
func (b *Bucket) First(ctx context.Context, after string, wanted func(file string) bool) (string, error) {
	for {
		// A larger page could put a later delete marker before an earlier object.
		next := ""
		err := b.list(ctx, query{prefix: filePrefix, after: after, pageSize: 1}, func(file string, _ minio.ObjectInfo) bool {
			next = file
			return false
		})
		if err != nil || next == "" || wanted(next) {
			return next, err
		}
		if next < after {
			return "", b.failure("list", "", errors.New("the store does not list its objects in order"))
		}
		after = justBehind(next)
	}
}

// justBehind returns a text that sorts behind a file or all of a folder, and before the next of the archive's files.
// The name itself would not do: stores differ on whether a listing after it includes it.
func justBehind(file string) string {
	if folder, isFolder := strings.CutSuffix(file, "/"); isFolder {
		return folder + "0" // the character after the slash
	}
	return file + " "
}

// filePrefix is how the names of data and seal files begin.
const filePrefix = "audit-"
