auth: {enabled: false}
adminToken: {enabled: false}
