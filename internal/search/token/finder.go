package token

import (
	"bytes"
	"context"
	"errors"
	"os"
	"strings"
	"sync"
	"time"
)

// settled is the age from which a file's time shows any later change. File systems round it, some to two seconds.
const settled = 3 * time.Second

// Finder looks tokens up by their secrets. It parses tokens.json only
// when that has changed, and looks at each use, so a change still counts at once.
type Finder struct {
	set Set

	mu     sync.Mutex
	file   os.FileInfo // as it was when text was read, if it had settled by then
	text   []byte
	byHash map[string]Token
	err    error // of parsing text
}

// NewFinder returns a Finder of the set's tokens.
func NewFinder(set Set) *Finder { return &Finder{set: set} }

// Find returns the token with the given secret, or nil.
func (f *Finder) Find(ctx context.Context, secret string) (*Token, error) {
	if secret == "" {
		return nil, nil
	}
	// The time that comparing hashes takes tells nothing of the secrets.
	sum := hash(secret)
	if admin, ok := f.set.adminToken(); ok && admin.SHA256 == sum {
		return &admin, nil
	}
	t, err := f.findInFile(sum)
	if t != nil || f.set.Shared == nil || !strings.HasPrefix(secret, secretPrefix) {
		return t, err
	}
	t, sharedErr := f.set.Shared.Find(ctx, sum)
	if t != nil {
		return t, nil
	}
	return nil, errors.Join(err, sharedErr)
}

func (f *Finder) findInFile(sum string) (*Token, error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if err := f.refresh(); err != nil {
		return nil, err
	}
	if t, ok := f.byHash[sum]; ok {
		return &t, nil
	}
	return nil, f.err
}

func (f *Finder) refresh() error {
	path := f.set.Dir.path(listFile)
	file, err := os.Stat(path)
	if errors.Is(err, os.ErrNotExist) {
		f.file, f.text, f.byHash, f.err = nil, nil, nil, nil
		return nil
	}
	if err != nil || f.file != nil && isUnchanged(f.file, file) {
		return err
	}
	hasSettled := time.Since(file.ModTime()) > settled
	text, err := os.ReadFile(path)
	if err != nil {
		return err
	}
	f.file = nil
	if hasSettled {
		f.file = file
	}
	if f.byHash == nil || !bytes.Equal(text, f.text) {
		f.parse(text)
	}
	return nil
}

func isUnchanged(before, now os.FileInfo) bool {
	return os.SameFile(before, now) && before.Size() == now.Size() && before.ModTime().Equal(now.ModTime())
}

func (f *Finder) parse(text []byte) {
	tokens, err := f.set.Dir.parse(text)
	f.text, f.err = text, err
	f.byHash = make(map[string]Token, len(tokens))
	for _, t := range tokens {
		f.byHash[t.SHA256] = t
	}
}
