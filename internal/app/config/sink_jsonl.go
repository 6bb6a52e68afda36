package config

import (
	"cmp"
	"fmt"
	"time"

	"github.com/slogtrail/slogtrail/internal/archive/seal"
	"github.com/slogtrail/slogtrail/internal/search"
	"github.com/slogtrail/slogtrail/shipper"
	"github.com/slogtrail/slogtrail/shipper/jsonl"
)

// Archive is the settings of a sink of type jsonl.
type Archive struct {
	Dir             Path          `yaml:"dir"`
	Key             Path          `yaml:"key"`
	MaxFileSize     Size          `yaml:"max_file_size"`
	CheckpointEvery time.Duration `yaml:"checkpoint_every"`
	Retention       Retention     `yaml:"retention"`
	VerifyEvery     period        `yaml:"verify_every"`

	AllowGroup GroupName // no key of the sink, but the configuration's
}

func (a *Archive) check(c *sinkCheck) {
	a.Dir = cmp.Or(a.Dir, Path(c.config.InData(c.sink.Name)))
	a.Key = cmp.Or(a.Key, Path(c.config.InData("archive.key")))
	a.Retention = cmp.Or(a.Retention, Retention(jsonl.DefaultRetention))
	a.AllowGroup = c.config.AllowGroup
}

func (a *Archive) traits() traits { return traits{place: a.Dir} }

func (a *Archive) open(s *Sink, env Env) (shipper.Sink, error) {
	if env.BesideShipper {
		return nil, fmt.Errorf("it is an archive, which holds each event exactly once; %w", ErrNoReplay)
	}
	return jsonl.Open(a.Options(s, env))
}

// Source returns the archive for reading, held to its own keys.
func (a *Archive) Source() (search.Archive, error) {
	return search.Archive{Dir: string(a.Dir), Keys: a.keys()}, nil
}

func (a *Archive) keys() []string { return seal.OwnKeys(string(a.Key)) }

// Options returns what package jsonl needs to open, prune or rotate the archive of s.
func (a *Archive) Options(s *Sink, env Env) jsonl.Options {
	return jsonl.Options{
		Dir:             string(a.Dir),
		KeyFile:         string(a.Key),
		Name:            s.Name,
		Filtered:        !s.Filter.isEmpty(),
		MaxFileBytes:    int64(a.MaxFileSize),
		Retention:       time.Duration(a.Retention),
		CheckpointEvery: a.CheckpointEvery,
		VerifyEvery:     time.Duration(a.VerifyEvery),
		AllowGroup:      string(a.AllowGroup),
		Audit:           env.Audit,
		Log:             env.Log,
	}
}
