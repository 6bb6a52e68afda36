package shipper

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/slogtrail/slogtrail/internal/natsconn"
	"github.com/slogtrail/slogtrail/internal/text"
)

// assets is what the shipper keeps on the server. Each is nil while it is missing.
// It can work without the last two, which is what a full server leaves it.
type assets struct {
	stream jetstream.Stream
	dead   jetstream.Stream
	bucket jetstream.KeyValue
}

func (s *Shipper) findAssets(ctx context.Context) (have assets, err error) {
	have.stream, err = s.findStream(ctx, s.stream.Name)
	if err != nil {
		return have, err
	}
	have.dead, err = s.findStream(ctx, s.stream.deadName())
	if err != nil {
		return have, err
	}
	bucket, err := s.js.KeyValue(ctx, s.stream.bucket())
	if err == nil {
		have.bucket = bucket
	} else if !errors.Is(err, jetstream.ErrBucketNotFound) {
		return have, fmt.Errorf("open bucket %s: %w", s.stream.bucket(), err)
	}
	return have, nil
}

// missing names the streams that are yet to be created. A bucket is one too.
func (s *Shipper) missing(have assets) (names []string) {
	if have.stream == nil {
		names = append(names, s.stream.Name)
	}
	if have.dead == nil {
		names = append(names, s.stream.deadName())
	}
	if have.bucket == nil {
		names = append(names, "KV_"+s.stream.bucket())
	}
	return names
}

// deletionTime is how long a server gets to finish deleting the stream. It reports a stream as gone before it
// removes the files. One that is created in between takes those over, and then loses its directory.
const deletionTime = 2 * time.Second

// prepare creates what is missing: the stream, the dead letters and the sinks' state.
func (s *Shipper) prepare(ctx context.Context) (assets, error) {
	s.setup.Lock()
	defer s.setup.Unlock()
	ctx, cancel := context.WithTimeout(ctx, 2*requestTimeout)
	defer cancel()
	have, account, err := s.survey(ctx)
	if err == nil && have.stream == nil && s.hadStream {
		sleep(ctx, deletionTime)
		have, account, err = s.survey(ctx)
	}
	if err != nil {
		return have, err
	}
	if s.missing(have) != nil {
		s.hadStream = have.stream != nil
		if err := s.create(ctx, &have, account); err != nil {
			return have, err
		}
	}
	s.hadStream = true
	s.holdEvents(ctx, have.stream)
	if !s.warned {
		s.warned = true
		s.warnOfSettings(have)
	}
	return have, nil
}

// survey finds what is there, and refuses what cannot work, before anything is created.
// It asks for the account only if something is missing.
func (s *Shipper) survey(ctx context.Context) (assets, account, error) {
	have, err := s.findAssets(ctx)
	if err == nil && have.stream != nil {
		err = s.stream.checkReadable(have.stream.CachedInfo().Config)
	}
	missing := s.missing(have)
	if err != nil || missing == nil {
		return have, account{}, err
	}
	a, err := s.readAccount(ctx, have)
	if err != nil {
		return have, a, err
	}
	if limit := a.Limits.MaxStreams; limit > 0 && a.Streams+len(missing) > limit {
		return have, a, fmt.Errorf("the account's max_streams is %d, it has %d, and slogtrail needs %d more (%s); ask for a max_streams of at least %d",
			limit, a.Streams, len(missing), strings.Join(missing, ", "), a.Streams+len(missing))
	}
	if have.stream == nil && a.domain != "" && s.api == (natsconn.API{}) {
		err = s.checkNoStreamElsewhere(ctx, a.domain)
	}
	return have, a, err
}

// checkNoStreamElsewhere keeps a shipper on a leaf node from making a second stream beside the
// hub's. It publishes a message that every stream refuses, and listens for the refusal.
func (s *Shipper) checkNoStreamElsewhere(ctx context.Context, here string) error {
	ctx, cancel := context.WithTimeout(ctx, time.Second)
	defer cancel()
	_, err := s.js.PublishMsg(ctx, &nats.Msg{Subject: s.stream.Prefix + ".slogtrail.probe"},
		jetstream.WithExpectStream("no.such.stream"), jetstream.WithRetryAttempts(0))
	if !hasCode(err, codeOtherStream) {
		return nil
	}
	if _, err := s.js.StreamNameBySubject(ctx, s.stream.Prefix+".>"); err == nil {
		return nil // it is here, under another name, which the attempt to create ours will say
	}
	return fmt.Errorf("a stream outside this server's JetStream domain takes %s.> already; "+
		"set nats.domain to that stream's domain, or to %s for a second stream here", s.stream.Prefix, here)
}

// create begins with the bucket, which is small and matters most when the rest is full.
func (s *Shipper) create(ctx context.Context, have *assets, a account) error {
	if have.bucket == nil {
		bucket, err := s.js.CreateKeyValue(ctx, jetstream.KeyValueConfig{
			Bucket: s.stream.bucket(), Description: "slogtrail sinks: positions and leases", Replicas: a.replicas, MaxBytes: a.capped(bucketBytes),
		})
		if err == nil {
			have.bucket = bucket
		} else if !isNoRoom(err) {
			return fmt.Errorf("create bucket %s: %w", s.stream.bucket(), s.advise(err))
		}
	}
	streamBytes, deadBytes := s.shareRoom(ctx, *have, a)
	if have.stream == nil {
		if s.stream.MaxBytes > 0 { // it may be the size of the whole store, of which the bucket has some
			s.awaitReservations(ctx)
		}
		stream, err := s.createStream(ctx, s.streamConfig(streamBytes))
		if err != nil {
			return err
		}
		have.stream = stream
		if size := stream.CachedInfo().Config.MaxBytes; size > 0 && size < s.stream.MaxBytes {
			s.log.Warn("the server has too little storage for stream.max_bytes, so the stream is smaller", "size", text.ByteSize(size))
		} else if size > 0 && s.stream.MaxBytes == 0 {
			s.log.Info("the stream is created with a limit; stream.max_bytes sets another", "size", text.ByteSize(size))
		}
	}
	if have.dead == nil {
		s.awaitReservations(ctx)
		dead, err := s.createStream(ctx, jetstream.StreamConfig{
			Name: s.stream.deadName(), Description: "slogtrail dead letters", Subjects: []string{s.stream.deadSubject("*")},
			Replicas: a.replicas, Discard: jetstream.DiscardNew, MaxBytes: deadBytes,
		})
		if err != nil && !isNoRoom(err) {
			return err
		}
		have.dead = dead
	}
	return nil
}

// awaitReservations gives the members of a cluster time to report what the last stream has reserved, which
// they do at most once a second. Until then the leader hands out that room again, and a member that has
// reserved more than its store refuses all its streams when it next starts. No request tells whether they have reported.
func (s *Shipper) awaitReservations(ctx context.Context) {
	if s.nc.ConnectedClusterName() != "" {
		sleep(ctx, 2*time.Second)
	}
}

func (s *Shipper) streamConfig(maxBytes int64) jetstream.StreamConfig {
	compression := jetstream.NoCompression
	if s.stream.Compress {
		compression = jetstream.S2Compression
	}
	return jetstream.StreamConfig{
		Name: s.stream.Name, Description: "slogtrail audit events", Subjects: []string{s.stream.Prefix + ".>"},
		MaxAge: max(0, cmp.Or(s.stream.MaxAge, 30*24*time.Hour)), MaxBytes: maxBytes,
		Replicas: s.stream.Replicas, Discard: jetstream.DiscardNew, DenyDelete: true, DenyPurge: true,
		Compression: compression, AllowAtomicPublish: natsconn.ServerAtLeast(s.nc, 2, 12, 1),
	}
}

// createStream asks for less and less until the server agrees, since a cluster does not say how much it has.
func (s *Shipper) createStream(ctx context.Context, config jetstream.StreamConfig) (jetstream.Stream, error) {
	for {
		stream, err := s.js.CreateStream(ctx, config)
		if err == nil {
			return stream, nil
		}
		if !isNoRoom(err) || config.MaxBytes <= leastStreamBytes {
			return nil, fmt.Errorf("create stream %s: %w", config.Name, s.advise(err))
		}
		config.MaxBytes -= config.MaxBytes / 4
	}
}

func (s *Shipper) warnOfSettings(have assets) {
	config := have.stream.CachedInfo().Config
	for _, risk := range risks(config) {
		s.log.Warn("the stream has a setting that can lose events", "stream", config.Name, "setting", risk)
	}
	for _, warning := range append(s.stream.differences(config.MaxBytes, config.MaxAge), s.lacks(have)...) {
		s.log.Warn(warning)
	}
}

// lacks says what the shipper does without, on a server that has no room for it.
func (s *Shipper) lacks(have assets) (found []string) {
	if have.dead == nil {
		found = append(found, fmt.Sprintf("there is no stream %s, so a dead letter is only recorded as an audit.gap; ask for %s more file storage",
			s.stream.deadName(), text.ByteSize(int64(mostDeadBytes))))
	}
	if have.bucket == nil {
		found = append(found, fmt.Sprintf("there is no bucket %s, so the sinks' positions are kept only in their consumers; ask for %s more file storage",
			s.stream.bucket(), text.ByteSize(int64(bucketBytes))))
	}
	return found
}
