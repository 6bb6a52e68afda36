package s3test

import (
	"fmt"
	"io"
	"log"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"path"
	"slices"
	"sync"

	"github.com/minio/minio-go/v7/pkg/signer"

	. "github.com/slogtrail/slogtrail/internal/testkit"
)

// Front is a proxy that stands before the server, to count requests and to make some of them fail.
type Front struct {
	URL string

	mu       sync.Mutex
	fault    Fault
	requests []*http.Request
}

// Fault handles a request in the proxy's place. It may pass it on to the server.
type Fault func(w http.ResponseWriter, r *http.Request, server http.Handler)

// NewFront returns one that passes everything on.
func (s *Server) NewFront() *Front {
	p := &Front{}
	server := httputil.NewSingleHostReverseProxy(Must(url.Parse(s.URL)))
	server.Transport = &http.Transport{DisableKeepAlives: true, DisableCompression: true}
	server.ErrorLog = log.New(io.Discard, "", 0)
	front := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		p.mu.Lock()
		fault := p.fault
		p.requests = append(p.requests, r.Clone(ctx))
		p.mu.Unlock()
		if fault == nil {
			server.ServeHTTP(w, r)
		} else {
			fault(w, r, server)
		}
	}))
	s.t.Cleanup(front.Close)
	p.URL = front.URL
	return p
}

// Set replaces the fault. Nil is none.
func (p *Front) Set(fault Fault) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.fault = fault
}

// TakeRequests returns those since its last call, without their bodies.
func (p *Front) TakeRequests() []*http.Request {
	p.mu.Lock()
	defer p.mu.Unlock()
	requests := p.requests
	p.requests = nil
	return requests
}

// Refuse answers with an error of S3.
func Refuse(w http.ResponseWriter, status int, code string) {
	w.WriteHeader(status)
	fmt.Fprintf(w, "<Error><Code>%s</Code><Message>not now</Message></Error>", code)
}

// Always is a fault that refuses every request.
func Always(status int, code string) Fault {
	return func(w http.ResponseWriter, _ *http.Request, _ http.Handler) { Refuse(w, status, code) }
}

// IgnoreConditions makes the server one that does not know If-None-Match.
func IgnoreConditions(w http.ResponseWriter, r *http.Request, server http.Handler) {
	if r.Header.Get("If-None-Match") != "" {
		r.Header.Del("If-None-Match")
		r.Header.Del("Authorization")
		r = signer.SignV4(*r, AccessKey, SecretKey, "", "us-east-1")
	}
	server.ServeHTTP(w, r)
}

// FreeHiddenNames makes the server take a conditional write over a delete marker, as AWS does.
func (b *Bucket) FreeHiddenNames(w http.ResponseWriter, r *http.Request, server http.Handler) {
	if r.Method == http.MethodPut && !slices.Contains(b.Files(""), path.Base(r.URL.Path)) {
		IgnoreConditions(w, r, server)
		return
	}
	server.ServeHTTP(w, r)
}
