package chain

import (
	"context"
	"slices"

	"github.com/slogtrail/slogtrail/internal/archive/seal"
)

// listed is the files of a bucket, whose listing shows more than the files themselves.
type listed interface {
	Irregular() (Irregular, error)
}

// Irregular is what is unusual in the listing of a bucket. Each list has names of files, in order.
type Irregular struct {
	// Hidden files are behind a delete marker, and of Erased ones only the marker is left.
	Hidden, Erased []string
	// Replaced files have a later version with other content.
	Replaced []string
	// Doubled files are there both plain and gzipped.
	Doubled []string
	// Foreign files have names that are none of an archive's.
	Foreign []string
	// NoVersions says that the store cannot list versions.
	NoVersions bool
}

// checkListing makes findings of what a bucket's listing shows.
func (r *reader) checkListing(ctx context.Context, bucket listed) error {
	odd, err := bucket.Irregular()
	if err != nil {
		return err
	}
	for _, file := range r.stillWanted(odd.Hidden) {
		r.reportf(Hidden, file, "a delete marker hides the object; the version behind it was read")
	}
	for _, file := range r.stillWanted(odd.Erased) {
		r.reportf(Hidden, file, "the object was deleted, and only its delete marker is left")
	}
	for _, file := range odd.Replaced {
		r.reportf(Replaced, file, "a later version with other content has replaced the object; the first version was read")
	}
	for _, file := range odd.Foreign {
		r.checkForeign(file)
	}
	if odd.NoVersions {
		r.reportf(Note, "", "the store cannot list versions, so hidden and replaced objects were not looked for")
	}
	for _, file := range odd.Doubled {
		if err := r.compareGzipped(ctx, file); err != nil {
			return err
		}
	}
	return nil
}

// stillWanted leaves out the files that were skipped, and those that were pruned: a lifecycle rule removes them with a delete marker.
func (r *reader) stillWanted(files []string) []string {
	return slices.DeleteFunc(files, func(file string) bool {
		name, _ := seal.ParseName(file)
		_, skipped := slices.BinarySearchFunc(r.skipped, name, seal.Name.Compare)
		return skipped || r.prunes.cover(name)
	})
}
