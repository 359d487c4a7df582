blocks: []
