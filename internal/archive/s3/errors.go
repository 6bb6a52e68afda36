package s3

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io/fs"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"github.com/minio/minio-go/v7"

	"github.com/slogtrail/slogtrail/internal/text"
)

// Errors that callers branch on, beside fs.ErrExist and fs.ErrNotExist.
var (
	// ErrThrottled says that the store wants fewer requests.
	ErrThrottled = errors.New("the store is throttling requests")
	// ErrFrozen is for an object in a storage class, such as Glacier, from which it must first be restored.
	ErrFrozen = errors.New("the object is in cold storage; restore it first")
	// ErrUnconditional is for a store in which one object can overwrite another that was meant to be there alone.
	ErrUnconditional = errors.New("the store ignores conditional writes (If-None-Match), so two shippers could overwrite each other; " +
		"nothing is archived there")
)

// The stores' codes, by what they mean.
var (
	throttling     = []string{"SlowDown", "SlowDownRead", "SlowDownWrite", "Throttling", "ThrottlingException", "RequestLimitExceeded", "KMS.ThrottlingException"}
	badCredentials = []string{"InvalidAccessKeyId", "SignatureDoesNotMatch", "ExpiredToken", "InvalidToken", "TokenRefreshRequired", "InvalidSecurity", "XAdminUserNotFound"}
	wrongRegion    = []string{"AuthorizationHeaderMalformed", "PermanentRedirect", "InvalidRegion", "IllegalLocationConstraintException"}
)

// explain turns an error of the library into one that names the cause. The permission is what the request needs.
func (b *Bucket) explain(err error, permission string) error {
	answer, isAnswer := errors.AsType[minio.ErrorResponse](err)
	if err == nil || errors.Is(err, errNoCredentials) || errors.Is(err, context.Canceled) {
		return err
	}
	if !isAnswer {
		return b.explainSilence(err)
	}
	said := text.Cut(strings.Join(strings.Fields(answer.Code+": "+answer.Message), " "), 300)
	switch code, status := answer.Code, answer.StatusCode; {
	case code == "NoSuchKey", code == "NoSuchVersion":
		return fs.ErrNotExist
	case status == http.StatusPreconditionFailed:
		return fs.ErrExist
	case code == "NoSuchBucket":
		return fmt.Errorf("the bucket %s does not exist at %s; create it, or check the URL and the endpoint", b.name, b.endpoint)
	case slices.Contains(badCredentials, code):
		b.credentials.Expire() // their source may have newer ones
		return fmt.Errorf("the store refuses the credentials from %s (%s)", b.origin, said)
	case slices.Contains(wrongRegion, code):
		return fmt.Errorf("the region or the credentials are wrong; set AWS_REGION or region to %s (%s)", cmp.Or(answer.Region, "the bucket's"), said)
	case code == "RequestTimeTooSkewed":
		return fmt.Errorf("this machine's clock is too far from the store's (%s)", said)
	case code == "InvalidObjectState":
		return ErrFrozen
	case slices.Contains(throttling, code), status == http.StatusTooManyRequests:
		return fmt.Errorf("%w (%s)", ErrThrottled, said)
	case status == http.StatusForbidden:
		return fmt.Errorf("access is denied to the credentials from %s; this needs %s (%s)", b.origin, permission, said)
	case status >= 500 && status != http.StatusNotImplemented:
		return fmt.Errorf("the store at %s is unavailable (%s)", b.endpoint, said)
	}
	return fmt.Errorf("the store refuses the request (%s)", said)
}

// explainSilence is for a request that got no answer in S3's terms.
func (b *Bucket) explainSilence(err error) error {
	if request, ok := errors.AsType[*url.Error](err); ok { // its URL is long, and differs each time
		err = request.Err
	}
	if _, ok := errors.AsType[*tls.CertificateVerificationError](err); ok {
		return fmt.Errorf("the certificate of %s is not trusted; set tls.ca or AWS_CA_BUNDLE (%w)", b.endpoint, err)
	}
	return fmt.Errorf("the store at %s cannot be reached, or does not answer as S3 does: %w", b.endpoint, err)
}

func isNotImplemented(err error) bool {
	return minio.ToErrorResponse(err).StatusCode == http.StatusNotImplemented
}

// failure says which step failed on which file. Its type tells the archive's reader that the file itself is not damaged.
func (b *Bucket) failure(step, file string, cause error) error {
	if cause == nil {
		return nil
	}
	return &fs.PathError{Op: step, Path: strings.TrimSuffix(b.String()+"/"+file, "/"), Err: cause}
}
