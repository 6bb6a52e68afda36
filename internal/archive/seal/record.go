// Package seal is the archive's format: the names of its files, the signed
// records that chain them, and its keys. docs/archive.md specifies it.
package seal

import (
	"bytes"
	"crypto/ed25519"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"time"
)

// Version is the format that this release writes.
const Version = 1

// The kinds of record.
const (
	KindBatch   = "batch"
	KindAbandon = "abandon"
	KindPrune   = "prune"
	KindKey     = "key"
	KindRestart = "restart" // the chain had gone further, and goes on from an earlier state of itself
	KindDay     = "day"     // in a bucket: the next files belong to another day
)

// MaxAbandoned is the most extents that one record names, since a record has a size limit.
const MaxAbandoned = 200

// Record is one line of a seal file. Each one says where the archive stands,
// so the last alone gives the archive's position in the stream.
type Record struct {
	V       int       `json:"v"`
	Archive string    `json:"archive"`
	N       uint64    `json:"n"`
	Kind    string    `json:"kind"`
	Time    time.Time `json:"time"`

	// The bytes of the data file that the record covers; none unless it is a batch.
	File   string `json:"file"`
	Offset int64  `json:"offset"`
	Length int64  `json:"length"`
	Line   int64  `json:"line"` // how many come before
	Lines  int64  `json:"lines"`
	SHA256 string `json:"sha256,omitempty"`

	StreamSeq  uint64    `json:"streamSeq"`
	StreamTime time.Time `json:"streamTime"`
	Sink       string    `json:"sink,omitempty"`
	Filtered   bool      `json:"filtered,omitempty"`

	// Times covers all events of the file so far. It is zero if there are none, or if
	// an earlier record of the file does not say.
	Times Span `json:"times,omitzero"`
	// Resends counts the events that were left out of the batch because the archive holds them.
	Resends int64 `json:"resends,omitempty"`

	// Latest is a Unix second that is after the time of each event of the archive so far. Only a bucket says it.
	Latest int64 `json:"latest,omitempty"`
	// NextDay is for a record of the kind day.
	NextDay string `json:"nextDay,omitempty"`

	Abandoned   []Extent `json:"abandoned,omitempty"`
	Pruned      *Pruned  `json:"pruned,omitempty"`
	NewKey      bool     `json:"newKey,omitempty"`      // Key is not that of the record before
	Endorsement string   `json:"endorsement,omitempty"` // of a new key by the old

	Prev string `json:"prev"`
	Key  string `json:"key"`

	// Hash is that of the record's own line.
	Hash string `json:"-"`
}

// Extent is a range of a data or seal file.
type Extent struct {
	File   string `json:"file"`
	Offset int64  `json:"offset"`
	Length int64  `json:"length"`
	SHA256 string `json:"sha256"`
}

// Pruned says that the files up to Through were removed, and with them the
// records up to Record.
type Pruned struct {
	Through string    `json:"through"`
	Record  uint64    `json:"record"`
	Hash    string    `json:"hash"`
	Before  time.Time `json:"before"`
}

// Last returns the name of the newest files that were removed.
func (p Pruned) Last() Name {
	name, _ := ParseName(p.Through) // the zero name comes before all others
	return name
}

// Purposes keep a signature on one kind of thing from passing for another.
const (
	forRecord      = "slogtrail seal\n"
	forEndorsement = "slogtrail key\n"
	forCheckpoint  = "slogtrail checkpoint\n"
)

const signatureKey = `,"sig":"`

// ErrNewer says that an archive was written by a later release.
var ErrNewer = errors.New("the archive is in a newer format than this release reads")

// Sign sets the record's key and hash and returns its line.
func (r *Record) Sign(key Key) []byte {
	r.V = Version
	r.Key = key.Public()
	line := SignJSON(key, forRecord, r)
	r.Hash = Sum(line)
	return line
}

// Signed reports whether line, from which r was decoded, is signed by the key that it names.
func (r *Record) Signed(line []byte) bool { return VerifyJSON(r.Key, forRecord, line) }

// SignJSON returns a struct as one line of JSON whose last member signs the bytes before it.
func SignJSON[T any](key Key, purpose string, v *T) []byte {
	body, err := json.Marshal(v)
	if err != nil {
		panic(err) // callers pass plain structs with valid times
	}
	body = body[:len(body)-1]
	return fmt.Appendf(body, "%s%s\"}\n", signatureKey, key.sign(purpose+string(body)))
}

// VerifyJSON reports whether line is from SignJSON with the given public key.
func VerifyJSON(public, purpose string, line []byte) bool {
	line, ok := bytes.CutSuffix(line, []byte("\"}\n"))
	at := len(line) - 2*ed25519.SignatureSize - len(signatureKey)
	return ok && at > 0 && bytes.HasPrefix(line[at:], []byte(signatureKey)) &&
		verify(public, purpose+string(line[:at]), string(line[at+len(signatureKey):]))
}

// Endorse has the old key vouch for the next one at this place in the chain.
func (r *Record) Endorse(old, next Key) {
	r.Endorsement = old.sign(forEndorsement + r.Prev + "\n" + next.Public())
}

// EndorsedBy reports whether the given public key vouches for the record's.
func (r *Record) EndorsedBy(public string) bool {
	return verify(public, forEndorsement+r.Prev+"\n"+r.Key, r.Endorsement)
}

// Sum returns the SHA-256 of b in hex.
func Sum(b []byte) string {
	sum := sha256.Sum256(b)
	var text [2 * sha256.Size]byte // on the stack, which spares an allocation for each record
	hex.Encode(text[:], sum[:])
	return string(text[:])
}
