"""Builds the Python SDK's keyrings and key store from the descriptions that the tests send."""

import base64
import functools
import os
import unicodedata
from urllib.parse import urlsplit

import boto3
from aws_cryptographic_material_providers.keystore import models as store_models
from aws_cryptographic_material_providers.keystore.client import KeyStore
from aws_cryptographic_material_providers.keystore.config import KeyStoreConfig
from aws_cryptographic_material_providers.mpl import models
from aws_cryptographic_material_providers.mpl.client import AwsCryptographicMaterialProviders
from aws_cryptographic_material_providers.mpl.config import MaterialProvidersConfig
from cryptography.hazmat.primitives.kdf.argon2 import Argon2id

# The clients that the material providers make for themselves take their endpoint from here too.
MOTO = os.environ["AWS_ENDPOINT_URL"]
REGION = os.environ["AWS_REGION"]

providers = AwsCryptographicMaterialProviders(config=MaterialProvidersConfig())


@functools.cache
def aws(service, region=REGION, endpoint=MOTO):
    if urlsplit(endpoint).hostname != "127.0.0.1":
        raise ValueError(f"{endpoint} is not on loopback")
    return boto3.client(
        service, region_name=region, endpoint_url=endpoint, aws_access_key_id="testing", aws_secret_access_key="testing"
    )


def region_of(arn):
    return arn.split(":")[3]


def curve_spec(curve):
    return "ECC_NIST_" + curve.replace("-", "")


def raw_aes(namespace, name, key):
    algorithm = f"ALG_AES{len(key) * 8}_GCM_IV12_TAG16"
    return providers.create_raw_aes_keyring(
        models.CreateRawAesKeyringInput(
            key_namespace=namespace, key_name=name, wrapping_key=key, wrapping_alg=algorithm
        )
    )


def raw_rsa(namespace, name, padding, public_key=None, private_key=None):
    scheme = "PKCS1" if padding == "pkcs1" else padding.upper().replace("-", "_") + "_MGF1"
    return providers.create_raw_rsa_keyring(
        models.CreateRawRsaKeyringInput(
            key_namespace=namespace,
            key_name=name,
            padding_scheme=scheme,
            public_key=public_key,
            private_key=private_key,
        )
    )


def raw_ecdh(curve, private_key=None, peer_public_key=None):
    if private_key and peer_public_key:
        scheme = models.RawEcdhStaticConfigurationsRawPrivateKeyToStaticPublicKey(
            models.RawPrivateKeyToStaticPublicKeyInput(
                sender_static_private_key=private_key, recipient_public_key=peer_public_key
            )
        )
    elif private_key:
        scheme = models.RawEcdhStaticConfigurationsPublicKeyDiscovery(
            models.PublicKeyDiscoveryInput(recipient_static_private_key=private_key)
        )
    else:
        scheme = models.RawEcdhStaticConfigurationsEphemeralPrivateKeyToStaticPublicKey(
            models.EphemeralPrivateKeyToStaticPublicKeyInput(recipient_public_key=peer_public_key)
        )
    return providers.create_raw_ecdh_keyring(
        models.CreateRawEcdhKeyringInput(key_agreement_scheme=scheme, curve_spec=curve_spec(curve))
    )


def passphrase(key_name, passphrase):
    """A raw AES keyring with the key that a passphrase's key name describes, derived by OpenSSL's Argon2id."""
    *_, settings, salt = key_name.split("$")
    cost = {name: int(value) for name, value in (pair.split("=") for pair in settings.split(","))}
    argon2 = Argon2id(
        salt=base64.b64decode(salt + "=="), length=32, iterations=cost["t"], lanes=cost["p"], memory_cost=cost["m"]
    )
    return raw_aes("keybraid-passphrase", key_name, argon2.derive(unicodedata.normalize("NFC", passphrase).encode()))


def multi(generator, children):
    return providers.create_multi_keyring(
        models.CreateMultiKeyringInput(generator=keyring(generator), child_keyrings=[keyring(c) for c in children])
    )


def kms(key_id, multi_region=False, endpoint=MOTO):
    settings = {"kms_key_id": key_id, "kms_client": aws("kms", region_of(key_id), endpoint)}
    if multi_region:
        return providers.create_aws_kms_mrk_keyring(models.CreateAwsKmsMrkKeyringInput(**settings))
    return providers.create_aws_kms_keyring(models.CreateAwsKmsKeyringInput(**settings))


def kms_discovery(account_ids, partition, region, multi_region=False, endpoint=MOTO):
    settings = {
        "kms_client": aws("kms", region, endpoint),
        "discovery_filter": models.DiscoveryFilter(account_ids=account_ids, partition=partition),
    }
    if multi_region:
        return providers.create_aws_kms_mrk_discovery_keyring(
            models.CreateAwsKmsMrkDiscoveryKeyringInput(region=region, **settings)
        )
    return providers.create_aws_kms_discovery_keyring(models.CreateAwsKmsDiscoveryKeyringInput(**settings))


def kms_rsa(key_id, algorithm, public_key, endpoint):
    client = aws("kms", region_of(key_id), endpoint)
    return providers.create_aws_kms_rsa_keyring(
        models.CreateAwsKmsRsaKeyringInput(
            kms_key_id=key_id, encryption_algorithm=algorithm, public_key=public_key, kms_client=client
        )
    )


def kms_ecdh(key_id, curve, endpoint, peer_public_key=None):
    if peer_public_key:
        scheme = models.KmsEcdhStaticConfigurationsKmsPrivateKeyToStaticPublicKey(
            models.KmsPrivateKeyToStaticPublicKeyInput(
                sender_kms_identifier=key_id, recipient_public_key=peer_public_key
            )
        )
    else:
        scheme = models.KmsEcdhStaticConfigurationsKmsPublicKeyDiscovery(
            models.KmsPublicKeyDiscoveryInput(recipient_kms_identifier=key_id)
        )
    client = aws("kms", region_of(key_id), endpoint)
    return providers.create_aws_kms_ecdh_keyring(
        models.CreateAwsKmsEcdhKeyringInput(
            key_agreement_scheme=scheme, curve_spec=curve_spec(curve), kms_client=client
        )
    )


def key_store(table_name, logical_name, key_id, endpoint=MOTO):
    return KeyStore(
        config=KeyStoreConfig(
            ddb_table_name=table_name,
            logical_key_store_name=logical_name,
            kms_configuration=store_models.KMSConfigurationKmsKeyArn(value=key_id),
            ddb_client=aws("dynamodb"),
            kms_client=aws("kms", region_of(key_id), endpoint),
        )
    )


def hierarchical(store, branch_key_id):
    return providers.create_aws_kms_hierarchical_keyring(
        models.CreateAwsKmsHierarchicalKeyringInput(
            key_store=key_store(**store), branch_key_id=branch_key_id, ttl_seconds=600
        )
    )


KINDS = {
    f.__name__: f
    for f in (raw_aes, raw_rsa, raw_ecdh, passphrase, multi, kms, kms_discovery, kms_rsa, kms_ecdh, hierarchical)
}


def keyring(description):
    settings = dict(description)
    return KINDS[settings.pop("kind")](**settings)
