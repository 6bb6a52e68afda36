package webhook

import (
	"crypto/hmac"
	"crypto/sha256"
	"encoding/base64"
	"encoding/hex"
	"errors"
	"fmt"
	"net/http"
	"strconv"
	"strings"
	"time"

	"github.com/slogtrail/slogtrail/shipper"
)

// parseSigningSecrets returns the key in each whsec_... secret.
func parseSigningSecrets(secrets []string) (keys [][]byte, err error) {
	const minKeyBytes = 24
	for _, secret := range secrets {
		key, decodeErr := base64.StdEncoding.DecodeString(strings.TrimPrefix(secret, "whsec_"))
		if decodeErr != nil || len(key) < minKeyBytes {
			err = errors.Join(err, fmt.Errorf("a signing secret is whsec_ and the base64 of at least %d random bytes", minKeyBytes))
		}
		keys = append(keys, key)
	}
	return keys, err
}

// messageID is the same for the same events and for no others, since receivers discard an id that they know.
func messageID(b *shipper.Batch, entries []entry) string {
	h := sha256.New()
	for _, e := range entries {
		fmt.Fprintf(h, "%q", b.Events[e.index].ID)
	}
	return "msg_" + hex.EncodeToString(h.Sum(nil)[:16])
}

// sign follows Standard Webhooks, over the bytes as they are sent.
func (s *Sink) sign(header http.Header, id string, now time.Time, body []byte) {
	timestamp := strconv.FormatInt(now.Unix(), 10)
	var signatures []string
	for _, key := range s.signingKeys {
		mac := hmac.New(sha256.New, key)
		mac.Write([]byte(id + "." + timestamp + "."))
		mac.Write(body)
		signatures = append(signatures, "v1,"+base64.StdEncoding.EncodeToString(mac.Sum(nil)))
	}
	header.Set("Webhook-Id", id)
	header.Set("Webhook-Timestamp", timestamp)
	header.Set("Webhook-Signature", strings.Join(signatures, " "))
}
