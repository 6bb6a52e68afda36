package seal

import (
	"crypto/ed25519"
	"crypto/x509"
	"encoding/hex"
	"encoding/pem"
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"

	"github.com/slogtrail/slogtrail/internal/event"
	"github.com/slogtrail/slogtrail/internal/fsutil"
	"github.com/slogtrail/slogtrail/internal/text/textfile"
)

// Key signs. Public keys are passed around in hex.
type Key struct{ private ed25519.PrivateKey }

// NewKey makes a key and saves it, private to its owner, as PKCS #8.
func NewKey(disk fsutil.Disk, path string) (Key, error) {
	_, private, err := ed25519.GenerateKey(nil)
	if err != nil {
		return Key{}, err
	}
	der, err := x509.MarshalPKCS8PrivateKey(private)
	if err != nil {
		return Key{}, err
	}
	return Key{private}, fsutil.WriteFile(disk, path, pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: der}), 0o600)
}

// LoadKey reads a key that NewKey or "openssl genpkey -algorithm ed25519" wrote.
func LoadKey(path string) (Key, error) {
	text, err := textfile.Read(path)
	if err != nil {
		return Key{}, err
	}
	if block, _ := pem.Decode(text); block != nil {
		parsed, _ := x509.ParsePKCS8PrivateKey(block.Bytes)
		if private, ok := parsed.(ed25519.PrivateKey); ok {
			return Key{private}, nil
		}
	}
	return Key{}, fmt.Errorf("%s is not an Ed25519 private key in PEM", path)
}

// Public returns the public key.
func (k Key) Public() string { return hex.EncodeToString(k.private[ed25519.SeedSize:]) }

func (k Key) sign(message string) string {
	return hex.EncodeToString(ed25519.Sign(k.private, []byte(message)))
}

func verify(public, message, signature string) bool {
	key, keyErr := hex.DecodeString(public)
	sig, sigErr := hex.DecodeString(signature)
	return keyErr == nil && sigErr == nil && len(key) == ed25519.PublicKeySize &&
		signature == strings.ToLower(signature) && ed25519.Verify(key, []byte(message), sig)
}

// PublicFile returns where the public keys that go with a key file are kept.
func PublicFile(keyFile string) string { return strings.TrimSuffix(keyFile, ".key") + ".pub" }

// Publish adds the public key to a file, which keeps the earlier ones.
func (k Key) Publish(disk fsutil.Disk, path string) error {
	if known, _ := LoadPublicKeys(path); slices.Contains(known, k.Public()) {
		return nil
	}
	text, err := textfile.Read(path)
	if err != nil && !errors.Is(err, os.ErrNotExist) {
		return err
	}
	der, err := x509.MarshalPKIXPublicKey(k.private.Public())
	if err != nil {
		return err
	}
	if len(text) > 0 && text[len(text)-1] != '\n' {
		text = append(text, '\n')
	}
	return fsutil.WriteFile(disk, path, append(text, pem.EncodeToMemory(&pem.Block{Type: "PUBLIC KEY", Bytes: der})...), 0o644)
}

// LoadPublicKeys reads the keys in files, of which each has at least one.
func LoadPublicKeys(paths ...string) (keys []string, err error) {
	for _, path := range paths {
		found, err := loadPublicKeys(path)
		if err != nil {
			return nil, err
		}
		keys = append(keys, found...)
	}
	return keys, nil
}

// OwnKeys returns the public keys that go with a key file: its own, and the earlier ones.
// It leaves out what cannot be read.
func OwnKeys(keyFile string) []string {
	keys, _ := LoadPublicKeys(PublicFile(keyFile))
	if key, err := LoadKey(keyFile); err == nil {
		keys = append(keys, key.Public())
	}
	return keys
}

func loadPublicKeys(path string) (keys []string, err error) {
	text, err := textfile.Read(path)
	if err != nil {
		return nil, err
	}
	for block, rest := pem.Decode(text); block != nil; block, rest = pem.Decode(rest) {
		parsed, _ := x509.ParsePKIXPublicKey(block.Bytes)
		if public, ok := parsed.(ed25519.PublicKey); ok {
			keys = append(keys, hex.EncodeToString(public))
		}
	}
	if keys == nil {
		return nil, fmt.Errorf("%s holds no Ed25519 public key in PEM; the shipper writes one to archive.pub", path)
	}
	return keys, nil
}

// Checkpoint returns the signed head of the chain that ends in r.
func (k Key) Checkpoint(r *Record) event.Checkpoint {
	c := event.Checkpoint{Sink: r.Sink, ArchiveID: r.Archive, Record: r.N, Hash: r.Hash, PublicKey: k.Public()}
	c.Signature = k.sign(checkpointMessage(c))
	return c
}

// CheckpointSigned reports whether c is signed by the key that it names.
func CheckpointSigned(c event.Checkpoint) bool {
	return verify(c.PublicKey, checkpointMessage(c), c.Signature)
}

func checkpointMessage(c event.Checkpoint) string {
	return fmt.Sprintf("%s%s\n%d\n%s", forCheckpoint, c.ArchiveID, c.Record, c.Hash)
}
