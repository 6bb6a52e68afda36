package config

import (
	"cmp"
	"time"

	"github.com/slogtrail/slogtrail/internal/search/indexdb"
	"github.com/slogtrail/slogtrail/shipper"
)

// Index is the settings of a sink of type index.
type Index struct {
	Retention Retention `yaml:"retention"`
	Path      Path      `yaml:"path"` // of a SQLite file
	URL       string    `yaml:"url"`  // of a PostgreSQL database
}

func (x *Index) check(c *sinkCheck) {
	x.Retention = cmp.Or(x.Retention, Retention(indexdb.DefaultRetention))
	switch {
	case x.URL == "":
		x.Path = cmp.Or(x.Path, Path(c.config.InData(c.sink.Name+".db")))
	case x.Path != "":
		c.failf("path", "expected a path for SQLite or a url for PostgreSQL, not both")
	default:
		c.fail("url", indexdb.CheckURL(x.URL))
	}
}

func (x *Index) traits() traits {
	// Each transaction has a price, so a batch may wait longer to fill.
	return traits{place: x.Path, batchWait: 100 * time.Millisecond}
}

func (x *Index) open(_ *Sink, env Env) (shipper.Sink, error) { return x.OpenDB(env) }

// OpenDB opens the index as a database, for callers that do more than write to it.
func (x *Index) OpenDB(env Env) (*indexdb.DB, error) {
	return indexdb.Open(indexdb.Options{
		Path:      string(x.Path),
		URL:       x.URL,
		Retention: time.Duration(x.Retention),
		Log:       env.Log,
		Guest:     env.BesideShipper,
		Patient:   !env.BesideShipper, // a damaged index is no reason to stop the other sinks
	})
}
