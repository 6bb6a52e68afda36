package config

import (
	"os"

	"github.com/slogtrail/slogtrail/internal/archive/s3"
	"github.com/slogtrail/slogtrail/internal/search"
)

// archive is the settings of a sink that can be read back: an *Archive or a *Bucket.
type archive interface {
	Settings
	Source() (search.Archive, error)
}

// archives returns the sinks that are archives, those in directories first, since they cost nothing to read.
func (c *Config) archives() (sinks []*Sink) {
	for s := range SinksOf[*Archive](c) {
		sinks = append(sinks, s)
	}
	for s := range SinksOf[*Bucket](c) {
		sinks = append(sinks, s)
	}
	return sinks
}

// FirstArchive returns the first archive, held to its own keys, or the zero value if there is none.
func (c *Config) FirstArchive() (search.Archive, error) {
	sinks := c.archives()
	if len(sinks) == 0 {
		return search.Archive{}, nil
	}
	return sinks[0].Settings.(archive).Source()
}

// FullestArchive is FirstArchive that prefers one without a filter.
func (c *Config) FullestArchive() (search.Archive, error) {
	for _, s := range c.archives() {
		if s.Filter.isEmpty() {
			return s.Settings.(archive).Source()
		}
	}
	return c.FirstArchive()
}

// ArchiveAt returns the archive in a directory or at a bucket's URL. One that a sink writes is
// held to that sink's keys, and reached as the sink does. Any other bucket is reached as AWS's tools would.
func (c *Config) ArchiveAt(place string) (search.Archive, error) {
	if s3.IsURL(place) {
		return c.bucketAt(place)
	}
	found := search.Archive{Dir: place}
	for _, own := range SinksOf[*Archive](c) {
		if isSameDir(place, string(own.Dir)) {
			found.Keys = own.keys()
			break
		}
	}
	return found, nil
}

func (c *Config) bucketAt(url string) (search.Archive, error) {
	location, err := s3.ParseURL(url)
	if err != nil {
		return search.Archive{}, err
	}
	for _, own := range SinksOf[*Bucket](c) {
		if own.URL == location.String() {
			return own.Source()
		}
	}
	store, err := s3.Open(url, s3.Access{})
	if err != nil {
		return search.Archive{}, err
	}
	return search.Archive{Dir: store.String(), Bucket: store.Files}, nil
}

func isSameDir(a, b string) bool {
	infoA, errA := os.Stat(a)
	infoB, errB := os.Stat(b)
	return errA == nil && errB == nil && os.SameFile(infoA, infoB)
}
