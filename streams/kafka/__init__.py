"""What workers and clients share in speaking to Kafka through aiokafka."""
