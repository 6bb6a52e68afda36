// Package token keeps the API's bearer tokens in a data directory, or in a table that shippers share.
package token

import (
	"crypto/rand"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"
	"unicode"

	"github.com/slogtrail/slogtrail/internal/fsutil"
	"github.com/slogtrail/slogtrail/internal/text/textfile"
)

const (
	// AdminID is the id of the token in admin.token, the only one kept in the clear.
	AdminID = "admin"

	adminFile = "admin.token"
	listFile  = "tokens.json"
	version   = 1
	minLength = 16

	secretPrefix = "slt_"
)

// Token is what is known of a token; never the secret.
type Token struct {
	ID   string `json:"id"`
	Name string `json:"name"`
	// Workspace is the only one that the token sees. It is empty for an admin token.
	Workspace string    `json:"workspaceId,omitempty"`
	Created   time.Time `json:"created,omitzero"`
	SHA256    string    `json:"sha256,omitempty"`
}

// Dir is a data directory.
type Dir string

func (d Dir) path(file string) string { return filepath.Join(string(d), file) }

func newSecret() string { return secretPrefix + rand.Text() }

// A secret has 128 random bits, so a fast hash is enough.
func hash(secret string) string {
	sum := sha256.Sum256([]byte(secret))
	return hex.EncodeToString(sum[:])
}

// Admin returns the secret in admin.token.
func (d Dir) Admin() (string, error) {
	text, err := textfile.Read(d.path(adminFile))
	secret := strings.TrimSpace(string(text))
	if err == nil && len(secret) < minLength {
		err = fmt.Errorf("%s holds fewer than %d characters; remove it to get a new token", d.path(adminFile), minLength)
	}
	return secret, err
}

// EnsureAdmin writes admin.token if it is missing.
func (d Dir) EnsureAdmin() error {
	_, err := d.Admin()
	if errors.Is(err, os.ErrNotExist) {
		return d.renewAdmin()
	}
	return err
}

func (d Dir) renewAdmin() error {
	return fsutil.WriteFile(fsutil.OS{}, d.path(adminFile), []byte(newSecret()+"\n"), 0o600)
}

type list struct {
	V      int     `json:"v"`
	Tokens []Token `json:"tokens"`
}

func (d Dir) read() ([]Token, error) {
	text, err := os.ReadFile(d.path(listFile))
	if errors.Is(err, os.ErrNotExist) {
		return nil, nil
	}
	if err != nil {
		return nil, err
	}
	return d.parse(text)
}

func (d Dir) parse(text []byte) ([]Token, error) {
	var l list
	err := json.Unmarshal(text, &l)
	if err == nil && l.V != version {
		err = fmt.Errorf("format version %d is not one that this release reads", l.V)
	}
	if err != nil {
		return nil, fmt.Errorf("%s: %w", d.path(listFile), err)
	}
	return l.Tokens, nil
}

// edit changes the list of tokens under a lock, so that two commands cannot undo each other.
func (d Dir) edit(change func([]Token) ([]Token, error)) error {
	lock, err := fsutil.Lock(d.path("tokens.lock"), 5*time.Second)
	if err != nil {
		return err
	}
	defer lock.Close()
	tokens, err := d.read()
	if err == nil {
		tokens, err = change(tokens)
	}
	if err != nil {
		return err
	}
	text, err := json.MarshalIndent(list{version, tokens}, "", "  ")
	if err != nil {
		return err
	}
	return fsutil.WriteFile(fsutil.OS{}, d.path(listFile), append(text, '\n'), 0o600)
}

func (d Dir) adminToken() (Token, bool) {
	secret, err := d.Admin()
	info, statErr := os.Stat(d.path(adminFile))
	if err != nil || statErr != nil {
		return Token{}, false
	}
	return Token{ID: AdminID, Name: adminFile, Created: info.ModTime().UTC().Truncate(time.Second), SHA256: hash(secret)}, true
}

// CheckText reports whether a name or a workspace is fit for a token. The index
// shortens and repairs odd text, so two odd workspaces could look alike there.
func CheckText(s string) error {
	if len(s) > 256 || strings.ContainsFunc(s, func(r rune) bool { return !unicode.IsPrint(r) || r == unicode.ReplacementChar }) {
		return errors.New("expected up to 256 bytes of printable text")
	}
	return nil
}

// CheckSecret reports whether a secret that was made elsewhere is fit for a token. Its error does not quote it.
func CheckSecret(secret string) error {
	if len(secret) < minLength || strings.ContainsFunc(secret, func(r rune) bool { return r <= ' ' || r > '~' }) {
		return fmt.Errorf("expected at least %d characters of ASCII, without spaces", minLength)
	}
	return nil
}

func newToken(name, workspace string) (t Token, secret string, err error) {
	if err := errors.Join(CheckText(name), CheckText(workspace)); err != nil {
		return Token{}, "", err
	}
	secret = newSecret()
	return Token{strings.ToLower(rand.Text()[:10]), name, workspace, time.Now().UTC().Truncate(time.Second), hash(secret)}, secret, nil
}

// Create adds a token and returns its secret, which is not kept.
func (d Dir) Create(name, workspace string) (Token, string, error) {
	t, secret, err := newToken(name, workspace)
	if err != nil {
		return t, "", err
	}
	return t, secret, d.edit(func(tokens []Token) ([]Token, error) { return append(tokens, t), nil })
}

// Revoke removes the token with the given id or, if only one has it, name.
// That of admin.token is replaced by a new one.
func (d Dir) Revoke(which string) (revoked Token, err error) {
	if which == AdminID {
		return Token{ID: AdminID, Name: adminFile}, d.renewAdmin()
	}
	err = d.edit(func(tokens []Token) (kept []Token, err error) {
		revoked, err = pick(tokens, which)
		return slices.DeleteFunc(tokens, func(t Token) bool { return t.ID == revoked.ID }), err
	})
	return revoked, err
}
