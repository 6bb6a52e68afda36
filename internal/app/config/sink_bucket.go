package config

import (
	"cmp"
	"fmt"
	"time"

	"github.com/slogtrail/slogtrail/internal/archive/s3"
	"github.com/slogtrail/slogtrail/internal/archive/seal"
	"github.com/slogtrail/slogtrail/internal/search"
	"github.com/slogtrail/slogtrail/shipper"
	"github.com/slogtrail/slogtrail/shipper/bucket"
)

// Bucket is the settings of a sink of type bucket.
type Bucket struct {
	URL             string        `yaml:"url"`
	Key             Path          `yaml:"key"`
	Lock            *lockKeys     `yaml:"lock"`
	SSE             string        `yaml:"sse" of:"AES256 aws:kms"`
	KMSKeyID        string        `yaml:"sse_kms_key_id"`
	Retention       Retention     `yaml:"retention"`
	CheckpointEvery time.Duration `yaml:"checkpoint_every"`

	Endpoint        string `yaml:"endpoint"`
	Region          string `yaml:"region"`
	Profile         string `yaml:"profile"`
	AccessKeyID     string `yaml:"access_key_id"`
	SecretAccessKey string `yaml:"secret_access_key"`
	SessionToken    string `yaml:"session_token"`
	Addressing      string `yaml:"addressing" of:"path virtual"`
	TLS             *TLS   `yaml:"tls"`
}

// lockKeys is S3's Object Lock.
type lockKeys struct {
	Mode lockMode      `yaml:"mode"`
	For  time.Duration `yaml:"for"`
}

func (b *Bucket) lock() bucket.Lock {
	if b.Lock == nil {
		return bucket.Lock{}
	}
	return bucket.Lock{Mode: bucket.LockMode(b.Lock.Mode), For: b.Lock.For}
}

func (b *Bucket) check(c *sinkCheck) {
	b.Key = cmp.Or(b.Key, Path(c.config.InData("archive.key")))
	b.Retention = cmp.Or(b.Retention, Retention(b.lock().DefaultRetention()))
	location, err := s3.ParseURL(b.URL)
	c.fail("url", err)
	if err == nil {
		b.URL = location.String()
	}
	if b.Lock != nil {
		b.checkLock(c)
	}
	if b.SSE == "AES256" && b.KMSKeyID != "" {
		c.failf("sse_kms_key_id", "expected only with the sse aws:kms")
	}
	b.checkAccess(c)
}

func (b *Bucket) checkLock(c *sinkCheck) {
	if b.Lock.Mode == "" {
		c.fail("lock.mode", expectedOneOf(lockModes))
	}
	switch lasts := b.Lock.For; {
	case lasts <= 0 || lasts > 36500*24*time.Hour:
		c.failf("lock.for", "expected a length of time such as 400d, of at most 36500d")
	case lasts < 24*time.Hour: // 6m may be meant as months
		c.config.warn("the lock of sink %s lasts only %s", c.sink.Name, lasts)
	case 0 < b.Retention && time.Duration(b.Retention) < lasts:
		c.config.warn("the retention of sink %s is shorter than its lock, so objects go only when their lock ends", c.sink.Name)
	}
}

func (b *Bucket) checkAccess(c *sinkCheck) {
	c.tls(b.TLS)
	if b.Endpoint != "" {
		_, err := s3.ParseEndpoint(b.Endpoint)
		c.fail("endpoint", err)
		if isUnencrypted(b.Endpoint) {
			c.config.warn("the sink %s would send events unencrypted, over plain HTTP; use https", c.sink.Name)
		}
	}
	hasKeys := b.AccessKeyID != "" || b.SecretAccessKey != "" || b.SessionToken != ""
	if hasKeys && (b.AccessKeyID == "" || b.SecretAccessKey == "") && !c.src.failed(c.path) {
		c.failf("access_key_id", "expected both access_key_id and secret_access_key")
	}
}

func (b *Bucket) traits() traits { return traits{place: Path(b.Endpoint + " " + b.URL), tls: b.TLS} }

func (b *Bucket) open(s *Sink, env Env) (shipper.Sink, error) {
	if env.BesideShipper {
		return nil, fmt.Errorf("it is an archive, which holds each event exactly once; %w", ErrNoReplay)
	}
	o, err := b.Options(s, env)
	if err != nil {
		return nil, err
	}
	return bucket.Open(o)
}

func (b *Bucket) access() (bucket.Access, error) {
	secure, err := b.TLS.Client()
	return bucket.Access{
		Endpoint: b.Endpoint, Region: b.Region, Profile: b.Profile, Addressing: b.Addressing, TLS: secure,
		AccessKeyID: b.AccessKeyID, SecretAccessKey: b.SecretAccessKey, SessionToken: b.SessionToken,
	}, err
}

// Options returns what package bucket needs to open, prune, probe or rotate the archive of s.
func (b *Bucket) Options(s *Sink, env Env) (bucket.Options, error) {
	access, err := b.access()
	return bucket.Options{
		URL:             b.URL,
		Access:          access,
		KeyFile:         string(b.Key),
		Name:            s.Name,
		Filtered:        !s.Filter.isEmpty(),
		Lock:            b.lock(),
		SSE:             b.SSE,
		KMSKeyID:        b.KMSKeyID,
		Retention:       time.Duration(b.Retention),
		CheckpointEvery: b.CheckpointEvery,
		Audit:           env.Audit,
		Log:             env.Log,
	}, err
}

// Source returns the archive for reading, held to its own keys.
func (b *Bucket) Source() (search.Archive, error) {
	access, err := b.access()
	if err != nil {
		return search.Archive{}, err
	}
	store, err := s3.Open(b.URL, s3.Access(access))
	if err != nil {
		return search.Archive{}, err
	}
	return search.Archive{Dir: store.String(), Bucket: store.Files, Keys: seal.OwnKeys(string(b.Key))}, nil
}
