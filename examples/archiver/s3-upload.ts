import { createArchiver } from 'zipspout/archiver';

const archiver = createArchiver({ s3Buckets: ['media'], s3Write: ['exports'], names: 'portable' });
const archive = await archiver.plan({ entries: ['s3://media/photos/'] });

// If a source fails, the upload is aborted and leaves no object behind.
const { url, size } = await archive.upload('s3://exports/photos.zip');
console.log(`${url} has ${size} bytes`);
await archiver.close();
