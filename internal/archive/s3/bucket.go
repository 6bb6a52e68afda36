// Package s3 keeps the files of an archive in a bucket of S3, or of a store that speaks its protocol.
//
// In a bucket with versions, nothing that was written need be lost: a DELETE only hides an object
// behind a marker, and a PUT only adds a version. So this package lists versions, and takes the first
// version of an object for the file. What came later is a finding for whoever verifies.
package s3

import (
	"cmp"
	"crypto/tls"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"os"
	"slices"
	"strings"
	"sync/atomic"

	"github.com/minio/minio-go/v7"
	"github.com/minio/minio-go/v7/pkg/credentials"
	"github.com/minio/minio-go/v7/pkg/s3utils"
)

// Access says how to reach a store. What is left out comes from the variables and files that AWS's own tools read.
type Access struct {
	Endpoint, Region, Profile                  string
	AccessKeyID, SecretAccessKey, SessionToken string
	// Addressing is "path" or "virtual". The default is virtual for the hosts that are known to support it.
	Addressing string
	TLS        *tls.Config
}

// Bucket is the objects under one prefix. It is safe for concurrent use.
type Bucket struct {
	Location
	client      minio.Core
	transport   *http.Transport
	endpoint    string
	credentials *credentials.Credentials
	origin      string      // of the credentials, for messages
	noVersions  atomic.Bool // the store cannot list them
}

// Location is a bucket's name and a prefix in it.
type Location struct {
	name   string
	prefix string // empty, or ending in a slash
}

func (l Location) String() string { return strings.TrimSuffix(scheme+l.name+"/"+l.prefix, "/") }

const scheme = "s3://"

// IsURL reports whether text is meant as a bucket, and not as a directory.
func IsURL(text string) bool { return strings.HasPrefix(strings.ToLower(text), scheme) }

// ParseURL reads s3://BUCKET or s3://BUCKET/PREFIX. As in other tools, the prefix is not percent-encoded.
// The error never quotes the text, which could have a secret.
func ParseURL(text string) (Location, error) {
	if !IsURL(text) {
		return Location{}, errors.New("expected a URL such as s3://bucket/prefix")
	}
	name, prefix, _ := strings.Cut(text[len(scheme):], "/")
	if s3utils.CheckValidBucketName(name) != nil || strings.Contains(name, ":") {
		return Location{}, errors.New("expected s3://bucket/prefix, with a bucket's name of 3 to 63 letters, digits, dots and hyphens; " +
			"a host belongs in the endpoint")
	}
	prefix = strings.TrimRight(prefix, "/")
	if prefix == "" {
		return Location{name: name}, nil
	}
	// Stores and copies disagree on what such parts mean.
	isOdd := func(part string) bool { return part == "" || part == "." || part == ".." }
	if slices.ContainsFunc(strings.Split(prefix, "/"), isOdd) || strings.ContainsAny(prefix, "?#*\\") || len(prefix) > 900 {
		return Location{}, errors.New(`expected a prefix of up to 900 bytes, without empty parts, ".", "..", ?, #, * and \`)
	}
	return Location{name, prefix + "/"}, nil
}

// ParseEndpoint reads a store's address. Without a scheme, it is HTTPS.
func ParseEndpoint(text string) (*url.URL, error) {
	if !strings.Contains(text, "://") {
		text = "https://" + text
	}
	u, err := url.Parse(text)
	if err != nil || u.Hostname() == "" || u.Scheme != "http" && u.Scheme != "https" || u.User != nil || strings.Trim(u.Path, "/") != "" {
		return nil, errors.New("expected an endpoint such as https://host:9000, without credentials or a path")
	}
	return u, nil
}

// Open returns the bucket. It makes no request yet.
func Open(address string, o Access) (*Bucket, error) {
	location, err := ParseURL(address)
	if err != nil {
		return nil, err
	}
	p, err := loadProfile(o.Profile)
	if needsNone := o.Profile == "" && o.Endpoint != "" && o.AccessKeyID != ""; err != nil && needsNone {
		p, err = noProfile(), nil
	}
	if err != nil {
		return nil, err
	}
	endpoint, err := ParseEndpoint(cmp.Or(o.Endpoint, p.endpoint("s3"), "s3.amazonaws.com"))
	if err != nil {
		return nil, err
	}
	transport, err := newTransport(o.TLS, cmp.Or(os.Getenv("AWS_CA_BUNDLE"), p.get("ca_bundle")))
	if err != nil {
		return nil, err
	}
	region := cmp.Or(o.Region, os.Getenv("AWS_REGION"), os.Getenv("AWS_DEFAULT_REGION"), p.get("region")) // else the store is asked
	source := logins{region: region, isAWS: s3utils.IsAmazonEndpoint(*endpoint), profile: p, transport: transport}.choose(o)
	b := &Bucket{
		Location: location, transport: transport, endpoint: endpoint.Scheme + "://" + endpoint.Host,
		credentials: credentials.New(source), origin: source.origin,
	}
	lookups := map[string]minio.BucketLookupType{"path": minio.BucketLookupPath, "virtual": minio.BucketLookupDNS}
	b.client.Client, err = minio.New(endpoint.Host, &minio.Options{
		Creds: b.credentials, Secure: endpoint.Scheme == "https", Transport: impatient{transport}, Region: region,
		BucketLookup: lookups[cmp.Or(o.Addressing, p.nested("s3", "addressing_style"))],
		MaxRetries:   3, // the shipper has its own pauses, and must be able to say what is wrong meanwhile
	})
	if err != nil {
		return nil, fmt.Errorf("endpoint %s: %w", b.endpoint, err)
	}
	b.client.SetS3EnableDualstack(os.Getenv("AWS_USE_DUALSTACK_ENDPOINT") == "true") // firewalls know the ordinary names
	return b, nil
}

// Describe says where the bucket is, and where its credentials come from.
func (b *Bucket) Describe() string {
	return fmt.Sprintf("%s at %s, with credentials from %s", b.Location, b.endpoint, b.origin)
}

// Close ends the connections that are idle.
func (b *Bucket) Close() { b.transport.CloseIdleConnections() }
