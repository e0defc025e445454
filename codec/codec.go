package codec

import (
	"crypto/aes"
	"crypto/cipher"
	"crypto/hkdf"
	"crypto/rand"
	"crypto/sha256"
	"encoding/base64"
	"encoding/hex"
	"errors"
	"fmt"
	"strings"
	"unicode"

	commonpb "go.temporal.io/api/common/v1"
	"go.temporal.io/sdk/client"
	"go.temporal.io/sdk/converter"
	"go.temporal.io/sdk/temporal"
	"google.golang.org/protobuf/proto"
)

// Encoding is the "encoding" in the metadata of an encrypted payload.
const Encoding = "binary/entente-aes-gcm"

// ErrUnknownKey is a payload that was encrypted with a key that is not in the list.
var ErrUnknownKey = errors.New("encrypted with an unknown key")

const (
	metadataKeyID = "encryption-key-id"
	keySize       = 32
	keyIDSize     = 6
	// One AES-GCM key is safe for 2^32 random nonces, which a busy cluster uses up
	// in weeks. So each payload gets a key of its own, derived with a random salt.
	saltSize = 16
)

// Codec is an AES-256-GCM [converter.PayloadCodec]. To read payloads in the
// Temporal UI, serve it with [converter.NewPayloadCodecHTTPHandler].
type Codec struct {
	current string
	// Functions, so that printing a Codec shows no key.
	keys map[string]func(salt []byte) (cipher.AEAD, error)
}

// Configure makes o encrypt payloads and failures with keys, as [New] reads them.
// It keeps a data converter that o already has, and replaces the failure converter.
// Pass o.DataConverter on to entente.ClientOptions.
func Configure(o *client.Options, keys string) error {
	c, err := New(keys)
	if err != nil {
		return err
	}
	if o.DataConverter == nil {
		o.DataConverter = converter.GetDefaultDataConverter()
	}
	o.DataConverter = converter.NewCodecDataConverter(o.DataConverter, c)
	o.FailureConverter = temporal.NewDefaultFailureConverter(temporal.DefaultFailureConverterOptions{
		DataConverter: o.DataConverter, EncodeCommonAttributes: true,
	})
	return nil
}

// New reads keys that are separated by commas, spaces or lines. A # begins a comment.
func New(keys string) (*Codec, error) {
	c := &Codec{keys: make(map[string]func([]byte) (cipher.AEAD, error))}
	count := 0
	for line := range strings.Lines(strings.TrimPrefix(keys, "\uFEFF")) {
		line, _, _ = strings.Cut(line, "#")
		for word := range strings.FieldsFuncSeq(line, func(r rune) bool { return r == ',' || unicode.IsSpace(r) }) {
			count++
			secret, err := base64.RawStdEncoding.DecodeString(strings.TrimRight(word, "="))
			if err != nil || len(secret) != keySize {
				return nil, fmt.Errorf("codec key %d is not %d bytes in base64: make one with `openssl rand -base64 32`", count, keySize)
			}
			if err := c.add(secret); err != nil {
				return nil, err
			}
		}
	}
	if count == 0 {
		return nil, errors.New("there is no codec key: make one with `openssl rand -base64 32`")
	}
	return c, nil
}

func (c *Codec) add(secret []byte) error {
	fingerprint, err := hkdf.Expand(sha256.New, secret, "entente key id", keyIDSize)
	if err != nil {
		return err
	}
	id := hex.EncodeToString(fingerprint)
	if c.current == "" {
		c.current = id
	}
	c.keys[id] = func(salt []byte) (cipher.AEAD, error) {
		key, err := hkdf.Expand(sha256.New, secret, "entente payload "+string(salt), keySize)
		if err != nil {
			return nil, err
		}
		block, err := aes.NewCipher(key)
		if err != nil {
			return nil, err
		}
		return cipher.NewGCMWithRandomNonce(block)
	}
	return nil
}

// Encode encrypts each payload, its metadata included, with the first key.
func (c *Codec) Encode(payloads []*commonpb.Payload) ([]*commonpb.Payload, error) {
	return each(payloads, c.seal)
}

// Decode decrypts each payload. One that is not encrypted passes as it is, so
// that transactions which began before the codec was turned on can finish.
func (c *Codec) Decode(payloads []*commonpb.Payload) ([]*commonpb.Payload, error) {
	return each(payloads, c.open)
}

func each(in []*commonpb.Payload, change func(*commonpb.Payload) (*commonpb.Payload, error)) ([]*commonpb.Payload, error) {
	out := make([]*commonpb.Payload, len(in))
	for i, p := range in {
		var err error
		if out[i], err = change(p); err != nil {
			return in, err
		}
	}
	return out, nil
}

func (c *Codec) seal(p *commonpb.Payload) (*commonpb.Payload, error) {
	if c.current == "" {
		return nil, errors.New("the codec has no key: make it with codec.New")
	}
	plain, err := proto.Marshal(p)
	if err != nil {
		return nil, err
	}
	salt := make([]byte, saltSize)
	_, _ = rand.Read(salt) // it never fails
	aead, err := c.keys[c.current](salt)
	if err != nil {
		return nil, err
	}
	return &commonpb.Payload{
		Metadata: map[string][]byte{converter.MetadataEncoding: []byte(Encoding), metadataKeyID: []byte(c.current)},
		Data:     aead.Seal(salt, nil, plain, nil), //nolint:gosec // This AEAD makes its own random nonce.
	}, nil
}

func (c *Codec) open(p *commonpb.Payload) (*commonpb.Payload, error) {
	if string(p.GetMetadata()[converter.MetadataEncoding]) != Encoding {
		return p, nil
	}
	id := string(p.GetMetadata()[metadataKeyID])
	derive := c.keys[id]
	if derive == nil {
		return nil, fmt.Errorf("a payload is %w (fingerprint %.12q): add that key to the codec keys", ErrUnknownKey, id)
	}
	if len(p.GetData()) < saltSize {
		return nil, errors.New("an encrypted payload is cut short")
	}
	aead, err := derive(p.GetData()[:saltSize])
	if err != nil {
		return nil, err
	}
	plain, err := aead.Open(nil, nil, p.GetData()[saltSize:], nil)
	if err != nil {
		return nil, fmt.Errorf("an encrypted payload was changed: %w", err)
	}
	out := new(commonpb.Payload)
	return out, proto.Unmarshal(plain, out)
}
