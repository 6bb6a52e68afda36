package s3

import (
	"bytes"
	"context"
	"crypto/md5"
	"encoding/base64"
	"errors"
	"io"
	"io/fs"
	"slices"
	"strings"
	"time"

	"github.com/minio/minio-go/v7"
	"github.com/minio/minio-go/v7/pkg/encrypt"

	"github.com/slogtrail/slogtrail/internal/archive/seal"
)

// Protection is what a new object asks of the store. The zero value leaves it to the bucket's defaults.
type Protection struct {
	// LockMode is "compliance", "governance" or "".
	LockMode  string
	LockUntil time.Time
	// Encryption is "AES256", "aws:kms" or "".
	Encryption, KMSKey string
}

// permissions names what it takes to create such an object.
func (p Protection) permissions() string {
	needs := "s3:PutObject"
	if p.LockMode != "" {
		needs += " and s3:PutObjectRetention"
	}
	if p.Encryption == "aws:kms" {
		needs += " and kms:GenerateDataKey"
	}
	return needs
}

// Create makes an object, which is durable when it returns nil. If there is one already, the
// error is fs.ErrExist. That may be this very object, when the answer to a first attempt was lost.
func (b *Bucket) Create(ctx context.Context, file string, content []byte, p Protection) error {
	// No Content-Encoding, or some tools would unzip their copy and leave its name.
	o := minio.PutObjectOptions{ContentType: "application/octet-stream", DisableContentSha256: true}
	if isGzipped(file) {
		o.ContentType = "application/gzip"
	}
	o.SetMatchETagExcept("*")
	o.Mode = minio.RetentionMode(strings.ToUpper(p.LockMode))
	o.RetainUntilDate = p.LockUntil
	switch p.Encryption {
	case "AES256":
		o.ServerSideEncryption = encrypt.NewSSE()
	case "aws:kms":
		o.ServerSideEncryption, _ = encrypt.NewSSEKMS(p.KMSKey, nil) // only its second argument can be wrong
	}
	ctx, cancel := context.WithTimeout(ctx, uploadTime)
	defer cancel()
	sum := md5.Sum(content) // Object Lock demands it
	put := func() error {
		_, err := b.client.PutObject(ctx, b.name, b.prefix+file, bytes.NewReader(content), int64(len(content)),
			base64.StdEncoding.EncodeToString(sum[:]), seal.Sum(content), o)
		return err
	}
	err := put()
	// Another write of that name was under way. The next attempt learns who won.
	for attempt := 0; attempt < 3 && minio.ToErrorResponse(err).Code == "ConditionalRequestConflict"; attempt++ {
		time.Sleep(100 * time.Millisecond)
		err = put()
	}
	if isNotImplemented(err) && p == (Protection{}) { // so it can only be the condition
		return b.failure("create", file, ErrUnconditional)
	}
	return b.failure("create", file, b.explain(err, p.permissions()))
}

// open streams the first version of an object.
func (b *Bucket) open(ctx context.Context, o Object) (io.ReadCloser, error) {
	permission := "s3:GetObject"
	if o.firstVersion() != "" {
		permission = "s3:GetObjectVersion"
	}
	content, _, _, err := b.client.GetObject(ctx, b.name, b.prefix+o.File, minio.GetObjectOptions{VersionID: o.firstVersion()})
	if err != nil {
		return nil, b.failure("read", o.File, b.explain(err, permission+", and kms:Decrypt for a KMS key"))
	}
	return body{content, b, o.File}, nil
}

// body marks the errors of a download as the store's.
type body struct {
	io.ReadCloser
	bucket *Bucket
	file   string
}

func (b body) Read(p []byte) (int, error) {
	n, err := b.ReadCloser.Read(p)
	if err != nil && !errors.Is(err, io.EOF) {
		err = b.bucket.failure("read", b.file, b.bucket.explain(err, ""))
	}
	return n, err
}

// maxObjectBytes is above any object that the shipper makes. It bounds the memory that a stranger's can claim.
const maxObjectBytes = 128 << 20

// Read returns the first version of an object, or as much of it as a shipper could have written.
func (b *Bucket) Read(ctx context.Context, o Object) (content []byte, err error) {
	const attempts = 3 // the library repeats a request, but not a download that breaks off
	for range attempts {
		var f io.ReadCloser
		f, err = b.open(ctx, o)
		if err != nil {
			break
		}
		content, err = io.ReadAll(io.LimitReader(f, maxObjectBytes))
		_ = f.Close()
		if err == nil {
			break
		}
	}
	return content, err
}

// isReplaced reports whether a version differs from the first.
func (b *Bucket) isReplaced(ctx context.Context, o Object) (bool, error) {
	if len(o.versions) < 2 {
		return false, nil
	}
	first := o.versions[len(o.versions)-1]
	for _, v := range o.versions[:len(o.versions)-1] {
		if v.size != first.size || v.size > maxObjectBytes && v.etag != first.etag {
			return true, nil
		}
		if v.etag == first.etag {
			continue
		}
		// Under a KMS key, the same content gets another ETag each time.
		original, err := b.Read(ctx, o)
		later, laterErr := b.Read(ctx, Object{File: o.File, versions: []version{v}})
		if err := errors.Join(err, laterErr); err != nil || !bytes.Equal(original, later) {
			return err == nil, err
		}
	}
	return false, nil
}

// Remove deletes an object for good. It names each version, since a DELETE without one would
// only hide a locked object. The first version goes first, and a failure leaves the rest as it is.
func (b *Bucket) Remove(ctx context.Context, o Object) error {
	var ids []string
	for _, v := range slices.Backward(o.versions) {
		ids = append(ids, v.id)
	}
	for _, id := range append(ids, o.markers...) {
		err := b.explain(b.client.RemoveObject(ctx, b.name, b.prefix+o.File, minio.RemoveObjectOptions{VersionID: id}),
			"s3:DeleteObjectVersion, and no lock on the object")
		if err != nil && !errors.Is(err, fs.ErrNotExist) {
			return b.failure("remove", o.File, err)
		}
	}
	return nil
}
