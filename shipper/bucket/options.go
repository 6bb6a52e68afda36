package bucket

import (
	"cmp"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"time"

	"github.com/slogtrail/slogtrail/internal/archive/s3"
)

// Options configures an archive in a bucket. URL and KeyFile are required.
type Options struct {
	// URL is s3://BUCKET/PREFIX. The bucket must exist, and the prefix is the archive's alone.
	URL    string
	Access Access
	// KeyFile is the Ed25519 signing key, made if the archive is new. All shippers need the same.
	KeyFile string
	// Name is the sink's, for seals and events.
	Name string
	// Filtered says that the sink has a filter, so that verify does not take
	// the events that are left out for lost ones.
	Filtered bool
	// Lock is put on each object. The zero value leaves that to the bucket's default.
	Lock Lock
	// SSE asks for server-side encryption: "AES256" or "aws:kms". KMSKeyID implies the latter.
	SSE, KMSKeyID string
	// Retention is how long objects are kept, for ever if negative. The
	// default is 365 days, or as long as the lock if that is longer.
	Retention time.Duration
	// CheckpointEvery is how often an audit.checkpoint is logged, when there is
	// something new. The default is an hour.
	CheckpointEvery time.Duration
	// Audit takes the archive's own events, and Log its diagnostics; see [shipper.Options].
	Audit, Log *slog.Logger
}

// Access says how to reach the store. What is left out comes from the variables and files that
// AWS's own tools read, such as AWS_ENDPOINT_URL, AWS_REGION, AWS_ACCESS_KEY_ID and AWS_PROFILE.
type Access struct {
	Endpoint, Region, Profile                  string
	AccessKeyID, SecretAccessKey, SessionToken string
	// Addressing says where the bucket's name goes: "path" or, in the host's name, "virtual".
	// The default is virtual for the hosts that are known to support it.
	Addressing string
	TLS        *tls.Config
}

// Lock is S3's Object Lock, which the bucket must have.
type Lock struct {
	Mode LockMode
	// For counts from the writing of each object.
	For time.Duration
}

// LockMode says who can lift a lock.
type LockMode string

// The modes of a lock.
const (
	Compliance LockMode = "compliance" // nobody
	Governance LockMode = "governance" // those whom the bucket's policy allows to
)

// DefaultRetention returns the default of Options.Retention.
func (l Lock) DefaultRetention() time.Duration { return max(365*24*time.Hour, l.For) }

const kms = "aws:kms"

func (o Options) withDefaults() (Options, error) {
	if o.KMSKeyID != "" {
		o.SSE = cmp.Or(o.SSE, kms)
	}
	o.Retention = cmp.Or(o.Retention, o.Lock.DefaultRetention())
	o.CheckpointEvery = cmp.Or(o.CheckpointEvery, time.Hour)
	o.Log = cmp.Or(o.Log, slog.Default())
	o.Audit = cmp.Or(o.Audit, o.Log)
	return o, o.check()
}

func (o Options) check() error {
	hasMode := o.Lock.Mode == Compliance || o.Lock.Mode == Governance
	switch {
	case o.KeyFile == "" || o.CheckpointEvery < 0:
		return errors.New("KeyFile is required, and CheckpointEvery cannot be negative")
	case o.Lock != Lock{} && (!hasMode || o.Lock.For <= 0):
		return fmt.Errorf("a lock needs the mode %s or %s, and a length of time", Compliance, Governance)
	case o.SSE != "" && o.SSE != kms && (o.SSE != "AES256" || o.KMSKeyID != ""):
		return errors.New("SSE is AES256 or aws:kms, and only the latter has a KMSKeyID")
	case o.Access.Addressing != "" && o.Access.Addressing != "path" && o.Access.Addressing != "virtual":
		return errors.New("the Addressing is path or virtual")
	}
	return nil
}

// protection returns what an object that is created now asks for.
func (o Options) protection() s3.Protection {
	p := s3.Protection{LockMode: string(o.Lock.Mode), Encryption: o.SSE, KMSKey: o.KMSKeyID}
	if o.Lock.For > 0 {
		p.LockUntil = time.Now().Add(o.Lock.For + time.Second).Truncate(time.Second) // the header has whole seconds
	}
	return p
}
