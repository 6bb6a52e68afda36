package natsconn

import "errors"

// ErrNotStored is what an acknowledgement with sequence number 0 means, even if it
// says "duplicate". A cluster notes a message's id before it stores the message,
// and one of NATS 2.10 keeps the note if it then refuses the message.
var ErrNotStored = errors.New("the stream knows a message's id but has not stored the message: it is still replicating it, " +
	"or has refused it, as when it is full, and takes it again after its duplicate window")
