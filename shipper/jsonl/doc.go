// Package jsonl is the archive: plain JSONL files that hold each event exactly
// once, and beside them a chain of signed seal records. docs/archive.md
// specifies the format.
//
// # Writing
//
// Files are only ever appended to. A batch is appended to the data file and
// synced. Then a seal record with the batch's hash and its position in the
// stream is appended to the seal file and synced. Only then is the batch
// acknowledged. So the last seal record is the archive's position: whatever a
// record covers is archived, and whatever none covers will come again.
//
// # Recovery
//
// Recovery runs at the first use after Open, and again after any failed write.
// It never truncates a file, because bytes that the shipper cannot explain may be
// evidence.
//
// If an append has failed in this process, recovery first writes the same bytes
// to the same place again. From there on it trusts only what is on disk. It finds
// the last valid record, brings the resend filter up to that record, and finishes
// a prune that the record announced. Then it deals with whatever follows the record:
//
//   - Unsealed bytes at the end of the last data file may be a batch that a crash
//     broke off. They are left for now, since the stream delivers that batch again.
//     If they are the start of what it delivers, the write is completed and sealed.
//     If they differ, or the stream has nothing more, they are abandoned.
//   - Half a line at the end of the last seal file is a record that a crash broke
//     off. The line is ended so that it can never parse, and is abandoned.
//   - No crash explains anything else, such as unsealed bytes in an earlier file,
//     or a whole line that is no valid record. It is abandoned at once.
//   - If the last sealed batch does not match its hash, or the chain is shorter than
//     the resend filter remembers it, that is reported.
//
// To abandon bytes is to sign a record that names them, with their hash, as not
// to be trusted, and to log an audit.integrity event. The archive then goes on
// in a new pair of files, unless the bytes were half a seal line.
//
// # Resends
//
// The position keeps a message of the stream from being archived twice. But a
// producer that got no acknowledgement sends its event again, and the stream may
// store that as a second message. The resend filter leaves such an event out: it
// remembers which seq of each run the archive holds.
package jsonl
