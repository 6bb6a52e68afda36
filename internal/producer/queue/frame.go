package queue

import (
	"bytes"
	"encoding/binary"
	"hash/crc32"
	"time"

	"github.com/oklog/ulid/v2"

	"github.com/slogtrail/slogtrail/internal/event"
	"github.com/slogtrail/slogtrail/internal/event/encode"
)

// A frame, in format version 1, with integers in little-endian order:
//
//	magic[4] length[4] crc32c[4] | seq[8] from[8] id[26] subjectLength[1] subject event
//
// Length and checksum cover what follows the bar. The magic cannot occur in
// UTF-8 text, so a reader finds the next frame after damage.
const (
	frameHead = 12
	fixedPart = 8 + 8 + ulid.EncodedSize + 1
	maxFrame  = frameHead + fixedPart + 255 + event.MaxBytes
)

var (
	magic      = []byte{0xff, 'S', 'T', 0xfe}
	castagnoli = crc32.MakeTable(crc32.Castagnoli)
)

// Fate is what has become of a record that the publisher was given.
type Fate uint8

// The fates.
const (
	Unconfirmed Fate = iota // the stream may have it or not
	Stored                  // the stream has acknowledged it
	TooLarge                // the stream can never take it
)

// Record is a queued event.
type Record struct {
	ID      []byte
	Subject []byte // without the prefix
	Event   []byte
	Fate    Fate // set by the publisher

	seq uint64
	// from is the first seq that the record accounts for: its own, or for the
	// gap event that follows a drop, that of the first event dropped.
	from uint64
}

func (r *Record) created() time.Time {
	id, _ := ulid.Parse(string(r.ID)) // the checksum has passed
	return id.Timestamp()
}

func frameSize(service string, ev *encode.Event) int {
	return frameHead + fixedPart + len(service) + len(ev.Outcome) + len(ev.Action) + 2 + ev.Len()
}

// appendFrame appends a frame whose checksum is still to be set.
func appendFrame(dst []byte, service string, ev *encode.Event, seq, from uint64) []byte {
	start := len(dst)
	dst = binary.LittleEndian.AppendUint64(append(dst, magic...), 0)
	dst = binary.LittleEndian.AppendUint64(dst, seq)
	dst = binary.LittleEndian.AppendUint64(dst, from)
	dst = append(append(dst, ev.ID[:]...), byte(len(service)+len(ev.Outcome)+len(ev.Action)+2))
	dst = append(append(dst, service...), '.')
	dst = append(append(append(dst, ev.Outcome...), '.'), ev.Action...)
	dst = ev.AppendTo(dst, seq)
	binary.LittleEndian.PutUint32(dst[start+4:], uint32(len(dst)-start-frameHead))
	return dst
}

func setChecksum(frame []byte) {
	binary.LittleEndian.PutUint32(frame[8:], crc32.Checksum(frame[frameHead:], castagnoli))
}

// nextFrame reads the frame at the start of b, which holds a whole frame or all
// that there is. It returns the bytes used, and false if they were damage.
func nextFrame(b []byte, checked bool) (r Record, n int, ok bool) {
	if len(b) >= frameHead+fixedPart && bytes.HasPrefix(b, magic) {
		n = frameHead + int(min(binary.LittleEndian.Uint32(b[4:]), maxFrame))
		subjectEnd := frameHead + fixedPart + int(b[frameHead+fixedPart-1])
		if subjectEnd <= n && n <= len(b) &&
			(!checked || crc32.Checksum(b[frameHead:n], castagnoli) == binary.LittleEndian.Uint32(b[8:])) {
			return Record{
				seq:     binary.LittleEndian.Uint64(b[frameHead:]),
				from:    binary.LittleEndian.Uint64(b[frameHead+8:]),
				ID:      b[frameHead+16:][:ulid.EncodedSize],
				Subject: b[frameHead+fixedPart : subjectEnd],
				Event:   b[subjectEnd:n],
			}, n, true
		}
	}
	if next := bytes.IndexByte(b[1:], magic[0]); next >= 0 {
		return r, 1 + next, false
	}
	return r, len(b), false
}

// scan visits the frames in data, and with nil each stretch of damage, until
// visit returns false or, unless data is all that there is, a frame could run
// past its end. Checked says to verify checksums. It returns the bytes used.
func scan(data []byte, atEnd, checked bool, visit func(*Record) bool) (used int) {
	var record Record
	for more := true; more && used < len(data) && (atEnd || len(data)-used >= maxFrame); {
		var n int
		var ok bool
		record, n, ok = nextFrame(data[used:], checked)
		if ok {
			more = visit(&record)
		} else {
			more = visit(nil)
		}
		used += n
	}
	return used
}

// The rest is for frames that have never left memory, and so are sound.

func sizeOf(frames []byte) int { return frameHead + int(binary.LittleEndian.Uint32(frames[4:])) }

func seqOf(frames []byte) uint64 { return binary.LittleEndian.Uint64(frames[frameHead:]) }

func lastSeqOf(frames []byte) uint64 {
	for sizeOf(frames) < len(frames) {
		frames = frames[sizeOf(frames):]
	}
	return seqOf(frames)
}

// wholeFrames returns the first frames, up to a total size.
func wholeFrames(frames []byte, limit int64) []byte {
	n := 0
	for n < len(frames) && int64(n+sizeOf(frames[n:])) <= limit {
		n += sizeOf(frames[n:])
	}
	return frames[:n]
}
