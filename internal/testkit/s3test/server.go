// Package s3test runs a real S3 server on loopback for a test: versitygw, which enforces conditional writes and Object Lock.
package s3test

import (
	"bytes"
	"compress/gzip"
	"context"
	"io"
	"net"
	"os"
	"os/exec"
	"path"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/minio/minio-go/v7"
	"github.com/minio/minio-go/v7/pkg/credentials"

	. "github.com/slogtrail/slogtrail/internal/testkit"
)

// The server's root user.
const (
	AccessKey = "test-root"
	SecretKey = "test-root-s3cret"
)

// Isolation is the variables that keep a program from the AWS files and the metadata service of the machine.
var Isolation = []string{"AWS_CONFIG_FILE=" + os.DevNull, "AWS_SHARED_CREDENTIALS_FILE=" + os.DevNull, "AWS_EC2_METADATA_DISABLED=true"}

// Isolate is for a TestMain. It replaces the machine's AWS variables by [Isolation].
func Isolate() {
	for _, variable := range os.Environ() {
		if name, _, _ := strings.Cut(variable, "="); strings.HasPrefix(name, "AWS_") {
			_ = os.Unsetenv(name)
		}
	}
	for _, variable := range Isolation {
		name, value, _ := strings.Cut(variable, "=")
		_ = os.Setenv(name, value)
	}
}

var ctx = context.Background()

// Server can be killed and started again. Client is its root user's.
type Server struct {
	Addr, URL string
	Client    *minio.Client

	t       testing.TB
	program string
	dir     string
	flags   []string
	process *exec.Cmd
}

// New starts a server with the given further flags.
func New(t testing.TB, flags ...string) *Server {
	t.Helper()
	root := filepath.Dir(strings.TrimSpace(string(Must(exec.Command("go", "env", "GOMOD").Output()))))
	s := &Server{Addr: FreeAddr(t), t: t, dir: t.TempDir(), flags: flags}
	s.program = Program(t, `versitygw, which "make interop" builds,`, filepath.Join(root, ".tools", "versitygw"))
	s.URL = "http://" + s.Addr
	s.Client = s.ClientOf(AccessKey, SecretKey)
	for _, dir := range []string{"buckets", "versions", "users"} {
		Check(t, os.Mkdir(filepath.Join(s.dir, dir), 0o700))
	}
	t.Cleanup(s.Kill)
	s.Start()
	return s
}

// ClientOf returns a user's client.
func (s *Server) ClientOf(accessKey, secretKey string) *minio.Client {
	return Must(minio.New(s.Addr, &minio.Options{Creds: credentials.NewStaticV4(accessKey, secretKey, ""), MaxRetries: 1}))
}

// Start starts the server, and waits until it listens.
func (s *Server) Start() {
	s.t.Helper()
	args := append([]string{"--quiet", "--access", AccessKey, "--secret", SecretKey, "--port", s.Addr, "--iam-dir", filepath.Join(s.dir, "users")}, s.flags...)
	s.process = exec.Command(s.program, append(args, "posix", "--versioning-dir", filepath.Join(s.dir, "versions"), filepath.Join(s.dir, "buckets"))...)
	Check(s.t, s.process.Start())
	Eventually(s.t, "the S3 server listens", func() bool {
		conn, err := net.Dial("tcp", s.Addr)
		return err == nil && conn.Close() == nil
	})
}

// Kill ends the server at once.
func (s *Server) Kill() {
	if s.process != nil {
		_ = s.process.Process.Kill()
		_ = s.process.Wait()
		s.process = nil
	}
}

// Env returns the variables that lead AWS's tools to the server, as its root user.
func (s *Server) Env() []string {
	return []string{"AWS_ENDPOINT_URL=" + s.URL, "AWS_ACCESS_KEY_ID=" + AccessKey, "AWS_SECRET_ACCESS_KEY=" + SecretKey}
}

// AddUser makes a user without rights, whose secret is its name and "-s3cret".
func (s *Server) AddUser(name string) {
	s.t.Helper()
	out, err := exec.Command(s.program, "admin", "--access", AccessKey, "--secret", SecretKey, "--endpoint-url", s.URL,
		"create-user", "--access", name, "--secret", name+"-s3cret", "--role", "user").CombinedOutput()
	if err != nil {
		s.t.Fatalf("%v\n%s", err, out)
	}
}

// Bucket is the prefix "trail" of a bucket, as any other S3 tool sees it.
type Bucket struct {
	*Server
	Name string
	// URL is s3://NAME/trail.
	URL string
}

const prefix = "trail/"

// NewBucket makes a bucket. One with Object Lock also has versions.
func (s *Server) NewBucket(name string, objectLock bool) *Bucket {
	s.t.Helper()
	Check(s.t, s.Client.MakeBucket(ctx, name, minio.MakeBucketOptions{ObjectLocking: objectLock}))
	return &Bucket{Server: s, Name: name, URL: "s3://" + name + "/trail"}
}

// Files returns the names of the objects that are not hidden, in the store's order.
func (b *Bucket) Files(suffix string) (files []string) {
	for entry := range b.Client.ListObjectsIter(ctx, b.Name, minio.ListObjectsOptions{Prefix: prefix}) {
		Check(b.t, entry.Err)
		if strings.HasSuffix(entry.Key, suffix) {
			files = append(files, path.Base(entry.Key))
		}
	}
	return files
}

// Versions returns all versions and delete markers of the objects that begin with the given text.
func (b *Bucket) Versions(start string) (entries []minio.ObjectInfo) {
	for entry := range b.Client.ListObjectsIter(ctx, b.Name, minio.ListObjectsOptions{Prefix: prefix + start, WithVersions: true}) {
		Check(b.t, entry.Err)
		isRepeated := slices.ContainsFunc(entries, func(e minio.ObjectInfo) bool { return e.Key == entry.Key && e.VersionID == entry.VersionID })
		if !isRepeated { // the server begins a page with the last entry of the one before
			entries = append(entries, entry)
		}
	}
	return entries
}

// Get returns an object's content.
func (b *Bucket) Get(file string) []byte {
	object := Must(b.Client.GetObject(ctx, b.Name, prefix+file, minio.GetObjectOptions{}))
	defer object.Close()
	return Must(io.ReadAll(object))
}

// Lock returns the mode of an object's lock, and how much longer that lasts.
func (b *Bucket) Lock(file string) (mode string, left time.Duration) {
	headers := Must(b.Client.StatObject(ctx, b.Name, prefix+file, minio.StatObjectOptions{})).Metadata
	return headers.Get("X-Amz-Object-Lock-Mode"), time.Until(Must(time.Parse(time.RFC3339, headers.Get("X-Amz-Object-Lock-Retain-Until-Date"))))
}

// Put writes an object, whether it exists or not.
func (b *Bucket) Put(file string, content []byte) {
	Must(b.Client.PutObject(ctx, b.Name, prefix+file, bytes.NewReader(content), int64(len(content)), minio.PutObjectOptions{SendContentMd5: true}))
}

// Delete is a plain DELETE, which in a bucket with versions only hides the object.
func (b *Bucket) Delete(file string) {
	Check(b.t, b.Client.RemoveObject(ctx, b.Name, prefix+file, minio.RemoveObjectOptions{}))
}

// Events returns the lines of all data objects, without a look at any seal.
func (b *Bucket) Events() (events []string) {
	for _, file := range b.Files(".jsonl.gz") {
		events = append(events, Lines(Gunzip(b.Get(file)))...)
	}
	return events
}

// Copy downloads the objects to a new directory.
func (b *Bucket) Copy() (dir string) {
	dir = b.t.TempDir()
	for _, file := range b.Files("") {
		Check(b.t, os.WriteFile(filepath.Join(dir, file), b.Get(file), 0o600))
	}
	return dir
}

// Gunzip returns the text in a gzip stream.
func Gunzip(content []byte) string {
	return string(Must(io.ReadAll(Must(gzip.NewReader(bytes.NewReader(content))))))
}

// Gzip is the reverse.
func Gzip(text string) []byte {
	var content bytes.Buffer
	w := gzip.NewWriter(&content)
	Must(io.WriteString(w, text))
	_ = w.Close() // a buffer takes everything
	return content.Bytes()
}
