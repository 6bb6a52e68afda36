package s3

import (
	"context"
	"errors"
	"net/http"
	"net/url"
	"time"

	"github.com/minio/minio-go/v7"
	"github.com/minio/minio-go/v7/pkg/encrypt"
)

// Protected is what a store says of an object. Without the permission to read locks, it shows none.
type Protected struct {
	Written     time.Time
	LockedUntil time.Time
	LegalHold   bool
	Encrypted   bool
}

// Inspect returns how the first version of an object is protected.
func (b *Bucket) Inspect(ctx context.Context, o Object) (Protected, error) {
	info, err := b.client.StatObject(ctx, b.name, b.prefix+o.File, minio.StatObjectOptions{VersionID: o.firstVersion()})
	if err != nil {
		return Protected{}, b.failure("inspect", o.File, b.explain(err, "s3:GetObject"))
	}
	until, _ := time.Parse(time.RFC3339, info.Metadata.Get("X-Amz-Object-Lock-Retain-Until-Date")) // absent without a lock
	return Protected{
		Written:     info.LastModified,
		LockedUntil: until,
		LegalHold:   info.Metadata.Get("X-Amz-Object-Lock-Legal-Hold") == "ON",
		Encrypted:   info.Metadata.Get(encrypt.SseGenericHeader) != "",
	}, nil
}

// CheckSeesLocks fails if [Bucket.Inspect] would show no lock for lack of a permission.
func (b *Bucket) CheckSeesLocks(ctx context.Context, o Object) error {
	_, _, retention := b.client.GetObjectRetention(ctx, b.name, b.prefix+o.File, o.firstVersion())
	_, hold := b.client.GetObjectLegalHold(ctx, b.name, b.prefix+o.File, minio.GetObjectLegalHoldOptions{VersionID: o.firstVersion()})
	for _, err := range []error{retention, hold} {
		// Stores have many ways to say that there is no lock.
		status := minio.ToErrorResponse(err).StatusCode
		_, isSilent := errors.AsType[*url.Error](err)
		if isSilent || status == http.StatusForbidden || status >= 500 && !isNotImplemented(err) {
			return b.failure("read the lock of", o.File, b.explain(err, "s3:GetObjectRetention and s3:GetObjectLegalHold"))
		}
	}
	return nil
}

// Locking is a bucket's Object Lock.
type Locking struct {
	Enabled bool
	// Default is how long an object is locked that asks for nothing.
	Default time.Duration
}

// Locking returns the bucket's.
func (b *Bucket) Locking(ctx context.Context) (Locking, error) {
	state, _, count, unit, err := b.client.GetObjectLockConfig(ctx, b.name)
	answer := minio.ToErrorResponse(err)
	if isNotImplemented(err) || answer.StatusCode == http.StatusNotFound && answer.Code != "NoSuchBucket" {
		return Locking{}, nil
	}
	l := Locking{Enabled: state == "Enabled"}
	if count != nil && unit != nil {
		days := int(*count)
		if *unit == minio.Years {
			days *= 366
		}
		l.Default = time.Duration(days) * 24 * time.Hour
	}
	return l, b.failure("read the locking of", "", b.explain(err, "s3:GetBucketObjectLockConfiguration"))
}

// LockedUntil returns when an object's lock ends, or zero. Some stores enforce their default without showing it on the object.
func (l Locking) LockedUntil(p Protected) time.Time {
	if p.LockedUntil.IsZero() && l.Default > 0 {
		return p.Written.Add(l.Default)
	}
	return p.LockedUntil
}
